//! What the grid asks of a string in a study, and what the string can give of that.

use super::Bounds;
use crate::cells::{SimulatedCell, SimulatedCells};
use crate::{Invalid, require};

/// A current that repeats for ever, held as the charge that has flowed by each time.
#[derive(Debug, Clone)]
pub struct Duty {
    time_s: Vec<f64>,
    out_as: Vec<f64>,
}

impl Duty {
    /// Each current lasts for the duration of the same index.
    ///
    /// # Errors
    /// When the columns are empty or differ in length, or a duration is not above zero.
    pub fn new(duration_s: &[f64], current_a: &[f64]) -> Result<Self, Invalid> {
        require(!current_a.is_empty() && duration_s.len() == current_a.len(), || {
            "a duty needs one duration for each current, and at least one".into()
        })?;
        let (mut time_s, mut out_as) = (vec![0.0], vec![0.0]);
        for (i, (seconds, amperes)) in duration_s.iter().zip(current_a).enumerate() {
            time_s.push(time_s[i] + seconds);
            out_as.push(out_as[i] + seconds * amperes);
            require(time_s[i + 1] > time_s[i] && out_as[i + 1].is_finite(), || {
                format!("step {i} of the duty needs a finite current and a duration above zero")
            })?;
        }
        Ok(Self { time_s, out_as })
    }

    /// The mean over `dt_s`, so that no charge is lost however finely the duty is given.
    pub fn mean_a(&self, from_s: f64, dt_s: f64) -> f64 {
        (self.out_by(from_s + dt_s) - self.out_by(from_s)) / dt_s
    }

    fn out_by(&self, time_s: f64) -> f64 {
        let last = self.time_s.len() - 1;
        let (rounds, within_s) = (time_s.div_euclid(self.time_s[last]), time_s.rem_euclid(self.time_s[last]));
        let next = self.time_s.partition_point(|&t| t <= within_s).clamp(1, last);
        let share = (within_s - self.time_s[next - 1]) / (self.time_s[next] - self.time_s[next - 1]);
        rounds * self.out_as[last]
            + self.out_as[next - 1]
            + share * (self.out_as[next] - self.out_as[next - 1])
    }
}

/// What flows when `asked_a` is asked for: it tapers so that the first cell stays at the full or the
/// empty voltage. This stands in for the derating and the inverter, which are far faster than `dt_s`.
pub(super) fn tapered_a(asked_a: f64, cells: &SimulatedCells, bounds: &Bounds, dt_s: f64) -> f64 {
    let (model, out) = (cells.model(), asked_a.signum());
    let end_v = if out > 0.0 { bounds.empty_v } else { bounds.full_v };
    let end_soc = model.soc_at(end_v, -out);
    let room_ah = |cell: &SimulatedCell| out * (cell.charge_ah - end_soc * cell.capacity_ah);
    let Some(first) = cells.cells().iter().min_by(|a, b| room_ah(a).total_cmp(&room_ah(b))) else {
        return 0.0;
    };
    let ohm = model.total_ohm() * model.resistance_factor(first.temperature_c);
    let by_voltage_a = out * (model.rest_v(first.soc(), first.hysteresis) - end_v) / ohm;
    // Half of the room, so that a steep end is not overshot within one step.
    let by_charge_a = 0.5 * room_ah(first) * 3600.0 / dt_s;
    out * asked_a.abs().min(by_voltage_a).min(by_charge_a).max(0.0)
}
