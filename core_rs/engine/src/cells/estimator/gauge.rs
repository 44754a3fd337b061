//! The string's state of charge as people and energy managers see it: no jumps, and no sticking.

/// A correction is let through at a point a minute, plus this share of what the current itself moves.
const SLEW_PER_S: f64 = 0.01 / 60.0;
const SLEW_PER_COUNT: f64 = 0.5;

/// Moves the `shown` value with the charge `counted`, and then towards the `estimated` one. All are
/// shares of the usable capacity. `shown` is NaN at first.
pub fn follow(shown: f64, estimated: f64, counted: f64, elapsed_s: f64) -> f64 {
    if shown.is_nan() {
        return estimated;
    }
    let slew = SLEW_PER_S * elapsed_s + SLEW_PER_COUNT * counted.abs();
    estimated.max(shown + counted - slew).min(shown + counted + slew).clamp(0.0, 1.0)
}
