//! The lowest and the highest of a string's cell voltages, and their sum.

use multiversion::multiversion;

/// Of the cells with a trusted reading. With none, the voltages are NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extremes {
    pub min_v: f64,
    pub max_v: f64,
    pub sum_v: f64,
}

/// NaN is passed over by the extremes, and spoils the sum.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub(super) fn extremes(volts: &[f64]) -> Extremes {
    const LANES: usize = 8;
    let (mut low, mut high, mut sum) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES], [0.0; LANES]);
    let mut take = |lane: usize, v: f64| {
        low[lane] = if v < low[lane] { v } else { low[lane] };
        high[lane] = if v > high[lane] { v } else { high[lane] };
        sum[lane] += v;
    };
    let (chunks, rest) = volts.as_chunks::<LANES>();
    for chunk in chunks {
        chunk.iter().enumerate().for_each(|(lane, &v)| take(lane, v));
    }
    rest.iter().enumerate().for_each(|(lane, &v)| take(lane, v));
    let min_v = low.into_iter().fold(f64::INFINITY, f64::min);
    let max_v = high.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let known = |v: f64| if min_v <= max_v { v } else { f64::NAN };
    Extremes { min_v: known(min_v), max_v: known(max_v), sum_v: sum.iter().sum() }
}
