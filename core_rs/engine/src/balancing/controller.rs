//! Cellward's side of a balancing method.

use super::{Command, Feedback, Level, Permit};
use crate::Invalid;

/// The policy that works off the ledger's surplus. Every method has it.
pub const CHARGE_POLICY: &str = "charge";

/// What a controller may know in one scan. A voltage or temperature that is not good is NaN.
#[derive(Debug, Clone, Copy)]
pub struct View<'a> {
    /// [`CHARGE_POLICY`] or one of the method's rules.
    pub policy: &'static str,
    /// Since the last scan.
    pub elapsed_s: f64,
    /// The time until the next scan, if all goes well.
    pub scan_s: f64,
    pub current_a: f64,
    pub voltage_v: &'a [f64],
    /// Whether the voltages were read with the balancer at rest. A rule that goes by voltage should
    /// hold its last decision while they are not.
    pub clean: bool,
    pub temperature_c: &'a [f64],
    /// This and the next are the estimator's. NaN until known.
    pub soc_pct: &'a [f64],
    pub soh_pct: &'a [f64],
    pub rated_ah: f64,
    /// The model's whole resistance of one cell.
    pub cell_ohm: f64,
    /// The charge to take out (negative: to put in) that the ledger is sure of, counted from the
    /// controller's [`Level`]. Exactly zero for a cell that is to be left alone. With `Level::Mean` the
    /// sum need not be zero: the cells at zero can give or take the rest.
    pub surplus_ah: &'a [f64],
    pub permits: &'a [Permit],
    /// What the circuit is doing. For a device that does not say, the last command's actions.
    pub feedback: Feedback<'a>,
}

impl View<'_> {
    /// The estimator's, or else the rating. Never NaN.
    pub fn capacity_ah(&self, cell: usize) -> f64 {
        capacity_ah(self.soh_pct[cell], self.rated_ah)
    }
}

#[inline]
pub(super) fn capacity_ah(soh_pct: f64, rated_ah: f64) -> f64 {
    if (soh_pct > 0.0) & (soh_pct < 1e3) { soh_pct * (0.01 * rated_ah) } else { rated_ah }
}

/// Turns what is known of the cells into commands for one kind of circuit. No call in a scan allocates.
pub trait Controller: Send + Sync {
    fn level(&self) -> Level;

    /// Fills in `command`, which arrives idle, and keeps to `view.permits`.
    ///
    /// It is called in every scan, also when the command will not be sent; `view.feedback` tells what
    /// was really done. A command that would push a cell against its permit is dropped whole.
    fn decide(&mut self, view: &View, command: &mut Command);

    /// Fills in `command`, which arrives idle, with what must go on of the actions `in_force` while
    /// balancing is halted. It keeps to `view.permits`.
    fn halt(&self, _view: &View, _in_force: &[u8], _command: &mut Command) {}

    /// Writes the mean current out of each cell through the balancer, when the circuit does `actions`.
    /// A cell's whole current is this plus the string's. Never NaN, even where the view is.
    ///
    /// It serves to book the feedback (before `decide`), and to check the command (after).
    fn currents(&self, view: &View, actions: &[u8], current_a: &mut [f64]);

    /// Writes each cell's time to work off `view.surplus_ah`, where that is not simply the surplus over
    /// `current_a`, which is what `left_h` arrives with.
    fn time_left(&self, _view: &View, _left_h: &mut [f64]) {}

    /// The heat that one working cell's circuit puts into its module. When it is above zero, the heat
    /// budget may set any of a command's actions to idle, so each must stand alone.
    fn heat_w(&self) -> f64 {
        0.0
    }

    /// Whether balancing must pause for a clean reading.
    fn spoils_readings(&self) -> bool {
        true
    }

    /// Whether a healthy circuit's feedback shows as working just those cells that were commanded.
    fn echoes_actions(&self) -> bool {
        true
    }

    /// Whether the circuit goes on when no command reaches it.
    fn is_autonomous(&self) -> bool {
        false
    }

    /// `None` withdraws the request.
    ///
    /// # Errors
    /// When the method cannot set the string's voltage, or not to this value.
    fn request_voltage(&mut self, _voltage_v: Option<f64>) -> Result<(), Invalid> {
        Err(Invalid("this string's balancing method cannot set its voltage".into()))
    }

    /// What should outlive a restart. All finite.
    fn save(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes what `save` gave, and ignores what does not fit.
    fn restore(&mut self, _saved: &[f64]) {}
}
