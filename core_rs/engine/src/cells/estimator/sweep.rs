//! Runs every cell's filter in one pass, sixteen cells to an instruction where the processor allows.

#![allow(clippy::inline_always)]

use multiversion::multiversion;

use super::filter::{Cell, FIELDS, Reading, at_least, at_most};
use super::shared::Shared;
use super::{CellEstimates, Measurement};

pub const WIDTH: usize = 16;

type Lanes = [f32; WIDTH];

/// Sixteen cells, a column to each field. Lanes beyond the string's end hold cells that are never read.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub struct Block(pub [Lanes; FIELDS]);

/// What the string as a whole learns from its cells. Charges are in rated capacities.
pub struct Totals {
    pub cells_known: f64,
    pub band_sum: f64,
    pub bias_information: f64,
    pub bias_evidence: f64,
    pub least_charge: f64,
    pub least_room: f64,
    pub least_capacity: f64,
}

impl Block {
    pub fn of(cell_at: impl Fn(usize) -> Cell) -> Self {
        let mut block = Self([[0.0; WIDTH]; FIELDS]);
        (0..WIDTH).for_each(|lane| block.put(lane, cell_at(lane)));
        block
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> Cell {
        let mut cell = Cell::default();
        for (field, column) in cell.fields().into_iter().zip(&self.0) {
            *field = column[lane];
        }
        cell
    }

    #[inline(always)]
    fn put(&mut self, lane: usize, mut cell: Cell) {
        for (field, column) in cell.fields().into_iter().zip(&mut self.0) {
            column[lane] = *field;
        }
    }
}

/// Every column has been checked to have one element per cell.
pub fn sweep(
    blocks: &mut [Block],
    shared: Shared,
    measurement: &Measurement,
    out: &mut CellEstimates,
) -> Totals {
    if shared.step_v == 0.0 {
        pass::<false>(blocks, shared, measurement, out)
    } else {
        pass::<true>(blocks, shared, measurement, out)
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn pass<const CURRENT_STEPPED: bool>(
    blocks: &mut [Block],
    shared: Shared,
    measurement: &Measurement,
    out: &mut CellEstimates,
) -> Totals {
    let [mut known, mut band_sum, mut information, mut best_information, mut evidence] = [[0.0; WIDTH]; 5];
    let [mut least_charge, mut least_room, mut least_capacity] = [[f32::INFINITY; WIDTH]; 3];
    let [mut soc_pct, mut band_pct, mut soh_pct, mut resistance_mohm] = [[0.0; WIDTH]; 4];
    for (index, block) in blocks.iter_mut().enumerate() {
        let voltage_v = load(measurement.voltage_v, index);
        let temperature_c = load(measurement.temperature_c, index);
        let balance_a = load(measurement.balance_current_a, index);
        for lane in 0..WIDTH {
            let mut cell = block.get(lane);
            let reading = Reading {
                voltage_v: voltage_v[lane],
                temperature_c: temperature_c[lane],
                balance_a: balance_a[lane],
            };
            let clue = cell.step::<CURRENT_STEPPED>(&shared, reading);
            block.put(lane, cell);

            let one = if cell.is_known() { 1.0 } else { f32::NAN };
            let (soc, band, capacity) = (cell.soc() * one, cell.band(&shared), cell.capacity() * one);
            soc_pct[lane] = 100.0 * soc;
            band_pct[lane] = 100.0 * band * one;
            soh_pct[lane] = 100.0 * capacity;
            resistance_mohm[lane] = 1e3 * cell.resistance_ohm(&shared) * one;

            known[lane] += at_least(one, 0.0);
            band_sum[lane] += band;
            information[lane] += clue.information;
            best_information[lane] = at_least(clue.information, best_information[lane]);
            evidence[lane] += clue.evidence;
            least_charge[lane] = at_most(soc * capacity, least_charge[lane]);
            least_room[lane] = at_most(capacity - soc * capacity, least_room[lane]);
            least_capacity[lane] = at_most(capacity, least_capacity[lane]);
        }
        store(&soc_pct, out.soc_pct, index);
        store(&band_pct, out.soc_band_pct, index);
        store(&soh_pct, out.soh_pct, index);
        store(&resistance_mohm, out.resistance_mohm, index);
    }
    // The cells share one model and its errors, so together they know no more than the best of them.
    let bias_information = reduce(&best_information, at_least);
    Totals {
        cells_known: sum(&known),
        band_sum: sum(&band_sum),
        bias_information,
        bias_evidence: sum(&evidence) * bias_information / sum(&information).max(f64::MIN_POSITIVE),
        least_charge: reduce(&least_charge, at_most),
        least_room: reduce(&least_room, at_most),
        least_capacity: reduce(&least_capacity, at_most),
    }
}

/// The block's share of a column. Lanes beyond its end are NaN.
#[inline(always)]
fn load(column: &[f64], block: usize) -> Lanes {
    let (rest, mut lanes) = (&column[block * WIDTH..], [f32::NAN; WIDTH]);
    // The two arms differ in that the compiler knows the length of the first.
    match rest.first_chunk::<WIDTH>() {
        Some(whole) => convert(whole, &mut lanes, |value| value as f32),
        None => convert(rest, &mut lanes, |value| value as f32),
    }
    lanes
}

#[inline(always)]
fn store(lanes: &Lanes, column: &mut [f64], block: usize) {
    let rest = &mut column[block * WIDTH..];
    match rest.first_chunk_mut::<WIDTH>() {
        Some(whole) => convert(lanes, whole, f64::from),
        None => convert(lanes, rest, f64::from),
    }
}

#[inline(always)]
fn convert<A: Copy, B>(from: &[A], to: &mut [B], cast: impl Fn(A) -> B) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = cast(from);
    }
}

fn reduce(lanes: &Lanes, combine: impl Fn(f32, f32) -> f32) -> f64 {
    lanes[1..].iter().fold(lanes[0], |so_far, &next| combine(next, so_far)).into()
}

fn sum(lanes: &Lanes) -> f64 {
    reduce(lanes, |a, b| a + b)
}
