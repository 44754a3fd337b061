//! What the site file says about one string's balancer, and what a method declares to be chosen there.

use super::{CHARGE_POLICY, Circuit, Controller, Setting, Settings};
use crate::invalid::above_zero;
use crate::{Invalid, require};

/// What a method tells the rest of Cellward about itself.
#[derive(Debug)]
pub struct Spec {
    /// One sentence, for the reference and for `cellward compare`.
    pub about: &'static str,
    /// Its own rules. Every method also has the charge policy.
    pub rules: &'static [&'static str],
    /// The name of each action code, from 0, which is idle.
    pub actions: &'static [&'static str],
    /// The default of `current_a` in the site file.
    pub current_a: f64,
    /// The keys of `[strings.balancing.settings]`.
    pub settings: &'static [Setting],
}

type BuildController = fn(&Setup) -> Result<Box<dyn Controller>, Invalid>;
/// The second argument seeds the circuit's tolerances and noise.
type BuildCircuit = fn(&Setup, u64) -> Box<dyn Circuit>;

#[derive(Debug)]
pub struct Method {
    pub name: &'static str,
    pub code: u16,
    pub spec: Spec,
    pub controller: BuildController,
    pub circuit: BuildCircuit,
}

impl Method {
    /// The default first.
    pub fn policies(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(CHARGE_POLICY).chain(self.spec.rules.iter().copied())
    }

    /// # Errors
    /// When this method has no such policy.
    pub fn policy(&self, name: &str) -> Result<&'static str, Invalid> {
        self.policies().find(|policy| *policy == name).ok_or_else(|| {
            let names = self.policies().collect::<Vec<_>>().join(", ");
            Invalid(format!("method {} has no policy {name:?}. Use one of: {names}.", self.name))
        })
    }
}

/// The string and its circuit. A method's controller and its circuit are built from the same one.
#[derive(Debug, Clone)]
pub struct Setup {
    pub method: &'static Method,
    pub cells: usize,
    /// The last module may be shorter.
    pub cells_per_module: usize,
    /// Rated, of one cell.
    pub capacity_ah: f64,
    pub nominal_v: f64,
    /// The cell voltage at which discharging ends.
    pub empty_v: f64,
    /// The cell voltage at which charging ends.
    pub full_v: f64,
    /// The balancer's current at `nominal_v`.
    pub current_a: f64,
    pub settings: Settings,
}

impl Setup {
    pub fn modules(&self) -> usize {
        self.cells.div_ceil(self.cells_per_module)
    }

    /// # Errors
    /// For a size that is not positive, or whatever the method's controller refuses.
    pub fn check(&self) -> Result<(), Invalid> {
        require(self.cells > 0 && self.cells_per_module > 0, || "a string or module has no cells".into())?;
        all_positive(&[
            ("capacity_ah", self.capacity_ah),
            ("nominal_v", self.nominal_v),
            ("current_a", self.current_a),
            ("full_v less empty_v", self.full_v - self.empty_v),
        ])?;
        (self.method.controller)(self).map(drop)
    }
}

/// How the policy works, whatever the method.
#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    pub scan_s: f64,
    /// How long a command outlives the scan that sent it.
    pub lease_s: f64,
    /// The most by which one cell's voltage sensor may be off, noise included.
    pub sensor_tolerance_v: f64,
    /// The sure surplus, as a share of the capacity, at which work on a cell starts.
    pub deadband: f64,
    /// The most heat that balancing may put into one module.
    pub heat_budget_w: f64,
    /// The longest time between clean readings.
    pub reading_every_s: f64,
    /// How long the balancer must have been idle for a reading to be clean.
    pub settle_s: f64,
}

impl Tuning {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        require(self.settle_s >= 0.0, || "settle_s must not be negative".into())?;
        all_positive(&[
            ("scan_s", self.scan_s),
            ("lease_s", self.lease_s),
            ("sensor_tolerance_v", self.sensor_tolerance_v),
            ("deadband", self.deadband),
            ("heat_budget_w", self.heat_budget_w),
            ("reading_every_s", self.reading_every_s),
        ])
    }
}

fn all_positive(values: &[(&str, f64)]) -> Result<(), Invalid> {
    values.iter().try_for_each(|&(name, value)| above_zero(name, value))
}
