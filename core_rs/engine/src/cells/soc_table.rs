//! The rest voltage turned round: state of charge by voltage and hysteresis, without a search.

const VOLTAGES: usize = 4096;
const STATES: usize = 21;
/// A cell can be taken a little beyond what the model calls empty and full.
pub const SOC_RANGE: (f64, f64) = (-0.02, 1.02);

#[derive(Debug)]
pub struct SocTable {
    lowest_v: f32,
    steps_per_v: f32,
    rows: Vec<[f32; VOLTAGES]>,
}

/// The table at one hysteresis state.
#[derive(Clone, Copy)]
pub struct Branch<'a> {
    lowest_v: f32,
    steps_per_v: f32,
    soc: &'a [f32; VOLTAGES],
}

impl SocTable {
    /// From a model's curve and its inverse. The second argument of each is the hysteresis state.
    pub fn of(rest_v: impl Fn(f64, f64) -> f64, soc_at: impl Fn(f64, f64) -> f64) -> Self {
        let (empty, full) = SOC_RANGE;
        let lowest_v = rest_v(empty, -1.0);
        let step_v = (rest_v(full, 1.0) - lowest_v) / (VOLTAGES - 1) as f64;
        let rows = (0..STATES).map(|state| {
            let hysteresis = 2.0 * state as f64 / (STATES - 1) as f64 - 1.0;
            std::array::from_fn(|step| {
                soc_at(lowest_v + step as f64 * step_v, hysteresis).clamp(empty, full) as f32
            })
        });
        Self { lowest_v: lowest_v as f32, steps_per_v: step_v.recip() as f32, rows: rows.collect() }
    }

    pub fn branch(&self, hysteresis: f64) -> Branch<'_> {
        let state = (hysteresis.midpoint(1.0) * (STATES - 1) as f64 + 0.5) as usize;
        Branch {
            lowest_v: self.lowest_v,
            steps_per_v: self.steps_per_v,
            soc: &self.rows[state.min(STATES - 1)],
        }
    }
}

impl Branch<'_> {
    #[allow(clippy::inline_always)]
    #[inline(always)]
    pub fn soc_at(self, rest_v: f32) -> f32 {
        // Adding 2^23 leaves the nearest whole number in the low bits. Unlike a cast, that vectorises.
        const ROUNDER: f32 = 8_388_608.0;
        let step = ((rest_v - self.lowest_v) * self.steps_per_v).clamp(0.0, (VOLTAGES - 1) as f32) + ROUNDER;
        self.soc[step.to_bits() as usize % VOLTAGES]
    }
}
