//! The AC bus (EP 2 302 757): what its signal drives through a cell's coupling capacitor.
//!
//! Each cycle pumps the capacitance times the signal's swing, whatever the shape and the cell's voltage.
//! The shape decides how peaked the current is, and so the losses and the ripple.

use std::f64::consts::{PI, TAU};
use std::str::FromStr;

use crate::Invalid;

pub const DISCHARGE: u8 = 1;
pub const CHARGE: u8 = 2;
pub const MOST_GROUPS: usize = 12;

/// The share of a cycle that a steep edge takes.
const EDGE: f64 = 0.1;
const SAMPLES: usize = 120;

/// Whether SW1 and SW2 of a cell's unit are closed.
pub fn closed(action: u8, signal_high: bool) -> [bool; 2] {
    match action {
        CHARGE => [signal_high, !signal_high],
        DISCHARGE => [!signal_high, signal_high],
        _ => [false; 2],
    }
}

pub fn pumped_a(signal_v: f64, capacitor_f: f64, frequency_hz: f64) -> f64 {
    capacitor_f * signal_v * frequency_hz
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Block,
    Sine,
    Sawtooth,
}

impl FromStr for Shape {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        match name {
            "block" => Ok(Self::Block),
            "sine" => Ok(Self::Sine),
            "sawtooth" => Ok(Self::Sawtooth),
            _ => Err(Invalid(format!("shape must be block, sine or sawtooth, not {name:?}"))),
        }
    }
}

impl Shape {
    /// The size of the capacitor's current at a `phase` from 0 to 1, over the cell's mean current.
    fn current(self, phase: f64) -> f64 {
        match self {
            Self::Sine => PI * (TAU * phase).sin().abs(),
            Self::Block if phase % 0.5 < EDGE => EDGE.recip(),
            Self::Block => 0.0,
            Self::Sawtooth if phase < EDGE => EDGE.recip(),
            Self::Sawtooth => (1.0 - EDGE).recip(),
        }
    }

    /// The share of a cycle after which that repeats.
    fn repeat(self) -> f64 {
        if self == Self::Sawtooth { 1.0 } else { 0.5 }
    }
}

/// Generators of one shape, with their phases spread evenly.
#[derive(Debug, Clone)]
pub struct Generators {
    /// The mean square of a capacitor's current, over the square of its cell's mean current.
    pub peakedness: f64,
    /// The covariance of two generators' supply currents, each of mean 1, by how many groups apart they are.
    covariance: Vec<f64>,
}

impl Generators {
    pub fn new(shape: Shape, groups: usize) -> Self {
        let at = |sample: usize, apart: usize| {
            let turns = (sample as f64 + 0.5) / SAMPLES as f64 + apart as f64 / groups as f64;
            shape.current(turns.fract() * shape.repeat())
        };
        let product = |apart| (0..SAMPLES).map(|k| at(k, 0) * at(k, apart)).sum::<f64>() / SAMPLES as f64;
        // Two strokes a cycle make the mean size twice the cell's current.
        Self {
            peakedness: product(0),
            covariance: (0..groups).map(|apart| product(apart) / 4.0 - 1.0).collect(),
        }
    }

    pub fn groups(&self) -> usize {
        self.covariance.len()
    }

    /// The RMS ripple on the common supply, from each generator's mean supply current.
    pub fn ripple_a(&self, supply_a: &[f64]) -> f64 {
        let pairs = (0..self.groups()).flat_map(|i| (0..self.groups()).map(move |j| (i, j)));
        pairs
            .map(|(i, j)| supply_a[i] * supply_a[j] * self.covariance[i.abs_diff(j)])
            .sum::<f64>()
            .max(0.0)
            .sqrt()
    }
}
