//! One pulse through a balancing coil (EP 2 532 042), and when to end its period II.
//!
//! In every stretch of a pulse, `L di/dt = drive - R i`.

use std::str::FromStr;

use crate::{Invalid, require};

/// When the switch of period II opens, against the moment at which the current reaches zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TurnOff {
    /// A margin before. The body diode carries the rest.
    Early,
    Exact,
    /// The current reverses and takes charge back.
    Late,
    /// It never closes.
    DiodeOnly,
}

impl TurnOff {
    pub const NAMES: &[&str] = &["early", "exact", "late", "diode_only"];
}

impl FromStr for TurnOff {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        let found = Self::NAMES.iter().position(|&known| known == name);
        found.map(|index| [Self::Early, Self::Exact, Self::Late, Self::DiodeOnly][index]).ok_or_else(|| {
            Invalid(format!("turn_off must be one of {}, not {name:?}", Self::NAMES.join(", ")))
        })
    }
}

/// How far each quantity may be off, as a share of it.
#[derive(Debug, Clone, Copy)]
pub struct Tolerances {
    pub inductance: f64,
    pub resistance: f64,
    /// Of the firmware's readings of the two cells.
    pub voltage: f64,
    /// Of the length of each period.
    pub timing: f64,
}

impl Tolerances {
    /// # Errors
    /// For a share that is negative or takes a quantity to zero.
    pub fn check(&self) -> Result<(), Invalid> {
        let shares = [self.inductance, self.resistance, self.voltage, self.timing];
        require(shares.iter().all(|share| (0.0..1.0).contains(share)), || {
            "each tolerance must be a share from 0 to below 1, such as 0.1".into()
        })
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Pulse {
    pub inductance_h: f64,
    /// The other coil, which is in series in period I when a cell feeds both neighbours. Else zero.
    pub partner_h: f64,
    /// Of one coil and its switches.
    pub resistance_ohm: f64,
    pub diode_v: f64,
    pub source_v: f64,
    pub sink_v: f64,
    /// Period I.
    pub on_s: f64,
}

/// What one pulse did in one coil.
#[derive(Debug, Clone, Copy)]
pub struct Transfer {
    pub peak_a: f64,
    /// Below zero when the current reversed.
    pub lowest_a: f64,
    pub drawn_c: f64,
    pub delivered_c: f64,
    /// Until the coil is empty.
    pub duration_s: f64,
}

#[derive(Debug, Clone, Copy)]
struct Stretch {
    start_a: f64,
    drive_v: f64,
    henry: f64,
    ohm: f64,
    seconds: f64,
}

impl Stretch {
    fn first_slope(&self) -> f64 {
        (self.drive_v - self.ohm * self.start_a) / self.henry
    }

    fn current_a(&self, t: f64) -> f64 {
        let x = self.ohm * t / self.henry;
        self.start_a + self.first_slope() * t * if x > 0.0 { -(-x).exp_m1() / x } else { 1.0 }
    }

    fn charge_c(&self) -> f64 {
        let (t, x) = (self.seconds, self.ohm * self.seconds / self.henry);
        let bend = if x > 1e-5 { (x + (-x).exp_m1()) / (x * x) } else { 0.5 - x / 6.0 };
        (self.start_a + self.first_slope() * t * bend) * t
    }

    /// The drive opposes the current.
    fn until_zero(self) -> Self {
        let x = (self.ohm * self.start_a / self.drive_v).abs();
        let straight_s = (self.henry * self.start_a / self.drive_v).abs();
        Self { seconds: straight_s * if x > 0.0 { x.ln_1p() / x } else { 1.0 }, ..self }
    }
}

impl Pulse {
    /// # Errors
    /// When a quantity is out of range.
    pub fn check(&self) -> Result<(), Invalid> {
        [
            ("inductance_h", self.inductance_h, 1e-12),
            ("on_s", self.on_s, 1e-12),
            ("source_v", self.source_v, 1e-3),
            ("sink_v", self.sink_v, 1e-3),
            ("resistance_ohm", self.resistance_ohm, 0.0),
            ("diode_v", self.diode_v, 0.0),
        ]
        .into_iter()
        .try_for_each(|(name, value, least)| {
            require((least..=1e4).contains(&value), || {
                format!("{name} must be from {least} to 10000, not {value}")
            })
        })
    }

    fn coils(&self) -> f64 {
        if self.partner_h > 0.0 { 2.0 } else { 1.0 }
    }

    fn filling(&self) -> Stretch {
        let (henry, ohm) = (self.inductance_h + self.partner_h, self.coils() * self.resistance_ohm);
        Stretch { start_a: 0.0, drive_v: self.source_v, henry, ohm, seconds: self.on_s }
    }

    fn emptying(&self, start_a: f64, drive_v: f64, seconds: f64) -> Stretch {
        Stretch { start_a, drive_v, henry: self.inductance_h, ohm: self.resistance_ohm, seconds }
    }

    /// Period II if the coils were alike and had no resistance. The firmware takes a share of this.
    pub fn ideal_freewheel_s(&self) -> f64 {
        self.on_s / self.coils() * self.source_v / self.sink_v
    }

    /// Period II up to the moment at which the current is zero.
    pub fn exact_freewheel_s(&self) -> f64 {
        self.emptying(self.filling().current_a(self.on_s), -self.sink_v, 0.0).until_zero().seconds
    }

    /// The largest share of the ideal period II that reverses the current nowhere inside the tolerances.
    ///
    /// It also holds wherever the source is lower or the sink higher than here.
    pub fn safe_share(&self, tolerances: &Tolerances) -> f64 {
        let soonest_empty = Self {
            inductance_h: self.inductance_h * (1.0 - tolerances.inductance),
            partner_h: self.partner_h * (1.0 + tolerances.inductance),
            resistance_ohm: self.resistance_ohm * (1.0 + tolerances.resistance),
            on_s: self.on_s * (1.0 - tolerances.timing),
            ..*self
        };
        let misread = (1.0 + tolerances.voltage) / (1.0 - tolerances.voltage);
        soonest_empty.exact_freewheel_s() / (self.ideal_freewheel_s() * misread * (1.0 + tolerances.timing))
    }

    /// The share for a way of turning off. `None` when a detector opens the switch at zero.
    pub fn share(&self, turn_off: TurnOff, tolerances: &Tolerances) -> Option<f64> {
        match turn_off {
            TurnOff::Early => Some(self.safe_share(tolerances)),
            TurnOff::Exact => None,
            TurnOff::Late => Some(2.0 - self.safe_share(tolerances)),
            TurnOff::DiodeOnly => Some(0.0),
        }
    }

    /// Period II for a way of turning off.
    pub fn freewheel_s(&self, turn_off: TurnOff, tolerances: &Tolerances) -> f64 {
        let share = self.share(turn_off, tolerances);
        share.map_or_else(|| self.exact_freewheel_s(), |share| share * self.ideal_freewheel_s())
    }

    /// Period I, period II, and the tail through a diode: into the sink, or if reversed into the source.
    fn stretches(&self, freewheel_s: f64) -> [Stretch; 3] {
        let filling = self.filling();
        let freewheel = self.emptying(filling.current_a(self.on_s), -self.sink_v, freewheel_s);
        let left_a = freewheel.current_a(freewheel_s);
        let drive_v = if left_a < 0.0 { self.source_v + self.diode_v } else { -self.sink_v - self.diode_v };
        [filling, freewheel, self.emptying(left_a, drive_v, 0.0).until_zero()]
    }

    pub fn transfer(&self, freewheel_s: f64) -> Transfer {
        let [filling, freewheel, tail] = self.stretches(freewheel_s);
        let tail_c = tail.charge_c();
        Transfer {
            peak_a: freewheel.start_a,
            lowest_a: tail.start_a.min(0.0),
            drawn_c: filling.charge_c() * self.inductance_h / filling.henry + tail_c.min(0.0),
            delivered_c: freewheel.charge_c() + tail_c.max(0.0),
            duration_s: self.on_s + freewheel_s + tail.seconds,
        }
    }

    /// Times and coil currents, with `points` in each of the three stretches.
    pub fn waveform(&self, freewheel_s: f64, points: usize) -> (Vec<f64>, Vec<f64>) {
        let (mut samples, mut start_s) = (vec![(0.0, 0.0)], 0.0);
        for stretch in self.stretches(freewheel_s).iter().filter(|s| s.seconds > 1e-9 * self.on_s) {
            let times = (1..=points).map(|point| stretch.seconds * point as f64 / points as f64);
            samples.extend(times.map(|t| (start_s + t, stretch.current_a(t))));
            start_s += stretch.seconds;
        }
        samples.into_iter().unzip()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Often at a corner, where the margin is used up.
    fn error() -> impl Strategy<Value = f64> {
        prop_oneof![Just(-1.0), Just(1.0), -1.0..1.0]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 20_000, ..ProptestConfig::default() })]

        #[test]
        fn the_current_never_reverses_inside_the_tolerances(
            shares in prop::array::uniform4(0.0..0.3),
            errors in prop::array::uniform7(error()),
            volts in prop::array::uniform2(prop_oneof![Just(1.0), Just(2.7), 1.0..2.7]),
            resistance_ohm in 0.0..0.2,
            both: bool,
        ) {
            let [inductance, resistance, voltage, timing] = shares;
            let partner_h = if both { 10e-6 } else { 0.0 };
            let design = Pulse {
                inductance_h: 10e-6, partner_h, resistance_ohm, diode_v: 0.7, source_v: 2.7, sink_v: 1.0, on_s: 30e-6,
            };
            let share = design.safe_share(&Tolerances { inductance, resistance, voltage, timing });
            let off = |index: usize, tolerance: f64| 1.0 + errors[index] * tolerance;
            let read = Pulse { source_v: volts[0] * off(0, voltage), sink_v: volts[1] * off(1, voltage), ..design };
            let real = Pulse {
                inductance_h: 10e-6 * off(2, inductance),
                partner_h: partner_h * off(3, inductance),
                resistance_ohm: resistance_ohm * off(4, resistance),
                on_s: design.on_s * off(5, timing),
                source_v: volts[0],
                sink_v: volts[1],
                ..design
            };
            prop_assert!(real.transfer(share * read.ideal_freewheel_s() * off(6, timing)).lowest_a > -1e-9);
        }
    }
}
