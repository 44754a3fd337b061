//! The string's state of charge as people and energy managers see it: no jumps, and no sticking.

use std::ops::RangeInclusive;

/// A correction is let through at a point a minute, plus a multiple of what the current itself moves.
const SLEW_PER_S: f64 = 0.01 / 60.0;
const SLEW_PER_COUNT: RangeInclusive<f64> = 0.5..=10.0;
/// A gauge that lags aims to catch up within this share of the way left to empty or full.
const CATCH_UP_WITHIN: f64 = 0.2;

/// Moves the `shown` value with the charge `counted`, and then towards the `estimated` one. All are
/// shares of the usable capacity. `shown` is NaN at first.
pub fn follow(shown: f64, estimated: f64, counted: f64, elapsed_s: f64) -> f64 {
    if shown.is_nan() {
        return estimated;
    }
    let (lag, left) =
        if counted < 0.0 { (shown - estimated, estimated) } else { (estimated - shown, 1.0 - estimated) };
    let hurry =
        (lag / (CATCH_UP_WITHIN * left).max(1e-6)).clamp(*SLEW_PER_COUNT.start(), *SLEW_PER_COUNT.end());
    let slew = SLEW_PER_S * elapsed_s + hurry * counted.abs();
    estimated.max(shown + counted - slew).min(shown + counted + slew).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::follow;

    #[test]
    fn at_rest_a_correction_enters_at_a_point_a_minute() {
        assert!((follow(0.5, 0.8, 0.0, 60.0) - 0.51).abs() < 1e-12);
    }

    #[test]
    fn a_gauge_twenty_points_high_is_empty_when_the_string_is() {
        let seconds = 360;
        let counted = -0.1 / f64::from(seconds);
        let step = |shown, second| follow(shown, 0.1 + counted * f64::from(second), counted, 1.0);
        assert!((1..=seconds).fold(0.3, step) < 0.001);
    }
}
