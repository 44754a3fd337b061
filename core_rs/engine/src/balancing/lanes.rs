//! Reductions in several lanes at once. The compiler may not reorder a plain one, so cannot vectorise it.

// Inlined always, so that each takes the vector instructions that its caller was built for.
#![allow(clippy::inline_always)]

const LANES: usize = 8;

/// Folds `a` and `b`, which have one length, after combining them element by element.
#[inline(always)]
fn reduce(
    a: &[f64],
    b: &[f64],
    start: f64,
    map: impl Fn(f64, f64) -> f64,
    fold: impl Fn(f64, f64) -> f64,
) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [start; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        lanes = std::array::from_fn(|lane| fold(lanes[lane], map(a[lane], b[lane])));
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| map(a, b));
    lanes.into_iter().chain(rest).fold(start, fold)
}

/// The greatest `map` of a pair of elements. NaN is passed over.
#[inline(always)]
pub fn greatest_of(a: &[f64], b: &[f64], map: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, f64::NEG_INFINITY, map, |best, next| if next > best { next } else { best })
}

#[inline(always)]
pub fn greatest(values: &[f64], map: impl Fn(f64) -> f64) -> f64 {
    greatest_of(values, values, |value, _| map(value))
}

#[inline(always)]
pub fn sum(values: &[f64], map: impl Fn(f64) -> f64) -> f64 {
    reduce(values, values, 0.0, |value, _| map(value), |a, b| a + b)
}
