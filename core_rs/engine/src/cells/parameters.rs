//! What a model file holds, and what makes it valid.

use serde::{Deserialize, Serialize};

use crate::invalid::within;
use crate::{Invalid, require};

const FORMAT: u32 = 1;

/// The family of a cell, from which a string's limits default.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Chemistry {
    Lfp,
    Nmc,
    Ultracap,
}

impl Chemistry {
    /// # Errors
    /// When no chemistry has this name.
    pub fn named(name: &str) -> Result<Self, Invalid> {
        [Self::Lfp, Self::Nmc, Self::Ultracap]
            .into_iter()
            .find(|chemistry| chemistry.name() == name)
            .ok_or_else(|| Invalid(format!("there is no chemistry {name:?}: use lfp, nmc or ultracap")))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Lfp => "lfp",
            Self::Nmc => "nmc",
            Self::Ultracap => "ultracap",
        }
    }

    /// The current that a string of this kind is typically built for, in capacities per hour.
    pub fn rated_c_rate(self) -> f64 {
        match self {
            Self::Lfp => 1.0,
            Self::Nmc => 2.0,
            Self::Ultracap => 200.0,
        }
    }

    pub(super) fn built_in_file(self) -> &'static str {
        match self {
            Self::Lfp => include_str!("models/lfp.json"),
            Self::Nmc => include_str!("models/nmc.json"),
            Self::Ultracap => include_str!("models/ultracap.json"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CurvePoint {
    pub soc: f64,
    /// Midway between the rest voltages after charge and after discharge.
    pub ocv_v: f64,
    /// Half the gap between the two.
    pub hysteresis_v: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RcPair {
    pub ohm: f64,
    pub tau_s: f64,
}

/// Resistances and self-discharge are those at 25 °C.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    pub format: u32,
    pub chemistry: Chemistry,
    pub capacity_ah: f64,
    pub series_ohm: f64,
    pub rc: [RcPair; 2],
    /// How far the hysteresis state, which runs from -1 to +1, moves per unit of state of charge.
    pub hysteresis_rate: f64,
    /// The resistances' activation energy over the gas constant.
    pub activation_k: f64,
    /// As a share of the charge held.
    pub self_discharge_per_month: f64,
    /// The standard deviation of the model's voltage error.
    pub error_v: f64,
    pub curve: Vec<CurvePoint>,
}

impl Parameters {
    pub(super) fn from_json(text: &str) -> Result<Self, Invalid> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }
        let unreadable = |error| Invalid(format!("not a cell model: {error}"));
        let Header { format } = serde_json::from_str(text).map_err(unreadable)?;
        require(format == FORMAT, || {
            format!("the model has format {format}, and this version of Cellward reads format {FORMAT}")
        })?;
        serde_json::from_str(text).map_err(unreadable)
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        within("capacity_ah", self.capacity_ah, 1e-6, 1e6)?;
        within("series_ohm", self.series_ohm, 1e-12, 1e6)?;
        for pair in self.rc {
            within("rc: ohm", pair.ohm, 0.0, 1e6)?;
            within("rc: tau_s", pair.tau_s, 1e-3, 1e6)?;
        }
        within("hysteresis_rate", self.hysteresis_rate, 0.0, 1e4)?;
        within("activation_k", self.activation_k, 0.0, 1e4)?;
        within("self_discharge_per_month", self.self_discharge_per_month, 0.0, 100.0)?;
        within("error_v", self.error_v, 1e-4, 1.0)?;
        for point in &self.curve {
            within("curve: ocv_v", point.ocv_v, 0.0, 6.0)?;
            within("curve: hysteresis_v", point.hysteresis_v, 0.0, 1.0)?;
        }
        let ends = self.curve.first().zip(self.curve.last()).map(|(first, last)| (first.soc, last.soc));
        require(ends == Some((0.0, 1.0)), || "curve must run from soc 0 to soc 1".into())?;
        self.curve.windows(2).try_for_each(|pair| {
            require(pair[1].soc > pair[0].soc && pair[1].ocv_v > pair[0].ocv_v, || {
                format!("curve: soc and ocv_v must both rise, and do not after soc {}", pair[0].soc)
            })
        })
    }
}
