//! Finds cell voltages that stand still while charge passes, as no real cell's can.

/// In capacities of charge passed. An LFP cell on its plateau, read to 10 mV, may stand still for a good
/// part of a cycle, but not all the cells of a string at once.
const ALL_CELLS: f32 = 0.2;
const ONE_CELL: f32 = 0.5;

#[derive(Debug, Clone)]
pub(super) struct Stillness {
    /// The charge passed since each cell's reading last changed.
    passed: Vec<f32>,
}

impl Stillness {
    pub(super) fn new(cells: usize) -> Self {
        Self { passed: vec![0.0; cells] }
    }

    /// Whether any cell is frozen. A NaN, before or now, is no change.
    #[expect(clippy::cast_possible_truncation, reason = "a share of the capacity needs no more")]
    pub(super) fn step(&mut self, passed: f64, read_v: &[f64], previous_v: &[f64]) -> bool {
        let (mut any_one, mut all) = (false, true);
        for ((still, now_v), before_v) in self.passed.iter_mut().zip(read_v).zip(previous_v) {
            *still = if (now_v - before_v).abs() > 0.0 { 0.0 } else { *still + passed as f32 };
            any_one |= *still >= ONE_CELL;
            all &= *still >= ALL_CELLS;
        }
        if all {
            self.passed.fill(ONE_CELL);
        }
        any_one || all
    }

    pub(super) fn is_frozen(&self, cell: usize) -> bool {
        self.passed[cell] >= ONE_CELL
    }

    pub(super) fn freeze(&mut self, cell: usize) {
        self.passed[cell] = ONE_CELL;
    }
}
