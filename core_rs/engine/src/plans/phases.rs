//! Three switched strings as three phases (EP 2 705 564).
//!
//! Only the differences between the strings reach the load, so the same offset may be added to all three.
//! It shifts power between them, since each carries its own phase's current.

use std::f64::consts::TAU;

use super::states::{Bridge, check_modules, offsets};
use crate::{Invalid, require};

const MOST_STEPS: i64 = 1_000_000;

/// Each string's level in each step of one period. Phase `p` is `amplitude · sin(2π (t - p / 3))` module
/// voltages, and its current lags by `lag_rad`. The offset drains the strings that are fuller than the
/// mean. Where it can do nothing for that, it keeps the fewest modules conducting.
///
/// # Errors
/// When the strings cannot give the amplitude, or an argument is out of range.
pub fn stepped_sine(
    modules: i64,
    amplitude: f64,
    soc: [f64; 3],
    lag_rad: f64,
    steps: i64,
    bridge: Bridge,
) -> Result<Vec<[i64; 3]>, Invalid> {
    check_modules(modules)?;
    require((1..=MOST_STEPS).contains(&steps), || {
        format!("steps must be from 1 to {MOST_STEPS}, not {steps}")
    })?;
    require(soc.iter().all(|soc| soc.is_finite()) && lag_rad.is_finite(), || {
        "soc and the lag must be finite numbers".into()
    })?;
    let highest = f64::from(1 - bridge.lowest()) * modules as f64 / 3.0_f64.sqrt();
    require((0.0..=highest).contains(&amplitude), || {
        format!(
            "amplitude must be from 0 to {highest:.3} module voltages with {modules} modules, not {amplitude}"
        )
    })?;

    let levels_at = |step: i64| {
        let angles = [0.0, 1.0, 2.0].map(|phase| TAU * (step as f64 / steps as f64 - phase / 3.0));
        let wanted = angles.map(|angle| amplitude * angle.sin());
        let lowest = wanted.into_iter().fold(f64::INFINITY, f64::min);
        let levels = wanted.map(|level| (level - lowest).round() as i64);
        // The currents add up to zero, so any string's SoC serves as the reference.
        let gain: f64 = (1..3).map(|p| (soc[p] - soc[0]) * (angles[p] - lag_rad).sin()).sum();
        let (least, most) = offsets(modules, levels, bridge).into_inner();
        let middle = levels[0].min(levels[1]).max(levels[0].max(levels[1]).min(levels[2]));
        let offset = if gain == 0.0 { -middle } else { i64::from(i32::MAX) * gain.signum() as i64 };
        levels.map(|level| level + offset.min(most).max(least))
    };
    Ok((0..steps).map(levels_at).collect())
}
