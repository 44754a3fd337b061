//! A temperature that keeps rising faster than a limit.

use super::delay::{Delay, Timing};

/// A window is as long as this rise takes at the limit, so that a sensor's last digit cannot fill it.
pub(super) const RISE_K: f64 = 2.0;
/// In windows. It takes three, so a single jump, as of a sensor that comes back, is no rise.
const WINDOWS: Timing = Timing { on_s: 2.0, off_s: 3.0 };
/// A controller may take this long to refresh a temperature.
const REFRESH_S: f64 = 30.0;

/// A rise is measured from the last peak, so a sensor that flickers up and down shows none.
#[derive(Debug, Clone, Copy)]
struct Course {
    peak_c: f64,
    peak_age_s: f64,
    delay: Delay,
}

impl Course {
    fn new(is_on: bool) -> Self {
        Self { peak_c: f64::NAN, peak_age_s: 0.0, delay: Delay::new(is_on) }
    }

    /// The rate in K a minute, while it is on.
    fn step(&mut self, window_s: f64, celsius: f64, limit_k_min: f64) -> Option<f64> {
        self.peak_age_s += window_s;
        let rate = 60.0 * (celsius - self.peak_c) / self.peak_age_s;
        let is_peak = rate > 0.0 || rate.is_nan() || self.peak_age_s >= REFRESH_S;
        if is_peak || rate < 0.0 || self.delay.is_on() {
            self.delay.step(1.0, (!rate.is_nan()).then_some(rate >= limit_k_min), WINDOWS);
        }
        if is_peak {
            (self.peak_c, self.peak_age_s) = (celsius, 0.0);
        }
        self.delay.is_on().then_some(rate)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Rise {
    since_s: f64,
    sensors: Vec<Course>,
    /// The fastest of the sensors that are on, and its rate in K a minute.
    pub(super) fastest: Option<(usize, f64)>,
}

impl Rise {
    pub(super) fn resume(&mut self, sensors: usize, rising: usize) {
        self.sensors = (0..sensors).map(|sensor| Course::new(sensor == rising)).collect();
        self.fastest = (rising < sensors).then_some((rising, f64::NAN));
    }

    pub(super) fn step(&mut self, elapsed_s: f64, now_c: &[f64], limit_k_min: f64) {
        self.since_s += elapsed_s;
        let window_s = self.since_s;
        if window_s * limit_k_min < 60.0 * RISE_K && self.sensors.len() == now_c.len() {
            return;
        }
        self.sensors.resize(now_c.len(), Course::new(false));
        (self.since_s, self.fastest) = (0.0, None);
        for (sensor, (course, &celsius)) in self.sensors.iter_mut().zip(now_c).enumerate() {
            let rate = course.step(window_s, celsius, limit_k_min);
            if let Some(rate) = rate.filter(|&rate| self.fastest.is_none_or(|(_, most)| rate > most)) {
                self.fastest = Some((sensor, rate));
            }
        }
    }
}
