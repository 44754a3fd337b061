//! One string's temperature sensors, from what was read to alarm levels and what derating must assume.

use std::ops::RangeInclusive;

use super::rise::{RISE_K, Rise};
use super::{LevelAlarms, Levels};

/// A reading in here is taken at its word.
const PLAUSIBLE_C: RangeInclusive<f64> = -60.0..=200.0;
/// Up to here it may be a fire. Beyond, it is a code for "no reading".
const BURNING_C: f64 = 1000.0;
/// After this long without a reading, a sensor may have climbed unseen.
const GAP_S: f64 = 5.0;

/// Extremes are NaN when there is none.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Heat {
    pub min_c: f64,
    pub max_c: f64,
    /// With the last reading of each sensor that has failed.
    pub assumed_min_c: f64,
    pub assumed_max_c: f64,
    pub unread: usize,
    /// A sensor that used to work reads like a fire, and nothing bears it out.
    pub doubted: bool,
    /// The worst level of any sensor, that sensor, and its last reading.
    pub level: (i8, usize, f64),
    /// The same for the rate of rise, in K a minute.
    pub rise: (i8, usize, f64),
}

#[derive(Debug, Clone)]
pub struct HeatWatch {
    pub alarms: LevelAlarms,
    /// The warning and the trip, in K a minute.
    pub rise_limits: [f64; 2],
    rises: [Rise; 2],
    previous_c: Vec<f64>,
    shown_c: Vec<f64>,
    last_c: Vec<f64>,
    /// From the reading before that.
    climbed_k: Vec<f64>,
    doubted: Vec<bool>,
    unseen_s: f64,
}

impl HeatWatch {
    pub fn new(levels: Levels, rise_limits: [f64; 2]) -> Self {
        Self {
            alarms: LevelAlarms::new(levels, 0),
            rise_limits,
            rises: Default::default(),
            previous_c: Vec::new(),
            shown_c: Vec::new(),
            last_c: Vec::new(),
            climbed_k: Vec::new(),
            doubted: Vec::new(),
            unseen_s: f64::INFINITY,
        }
    }

    /// NaN where there is no reading. It has every sensor that the controller ever counted.
    pub fn shown_c(&self) -> &[f64] {
        &self.shown_c
    }

    /// Each sensor's last reading, or NaN if it never gave one.
    pub fn last_c(&self) -> &[f64] {
        &self.last_c
    }

    /// The sensors whose last word was like a fire, with nothing to bear it out.
    pub fn doubted(&self) -> Vec<usize> {
        (0..self.doubted.len()).filter(|&sensor| self.doubted[sensor]).collect()
    }

    /// Take up the readings from before a restart, and their levels up to `level`.
    pub fn resume(&mut self, last_c: &[f64], level: i8, doubted: &[usize]) {
        self.grow(last_c.len());
        for (sensor, is_doubted) in self.doubted.iter_mut().enumerate() {
            *is_doubted = doubted.contains(&sensor);
        }
        self.last_c[..last_c.len()].copy_from_slice(last_c);
        self.alarms.resume_at(&self.last_c, level);
    }

    /// After `resume`: this sensor's rate of rise had reached `level`.
    pub fn resume_rise(&mut self, level: usize, sensor: usize) {
        for rise in self.rises.iter_mut().take(level) {
            rise.resume(self.last_c.len(), sensor);
        }
    }

    pub fn step(&mut self, elapsed_s: f64, read_c: &[f64]) -> Heat {
        self.grow(read_c.len());
        let nan = f64::NAN;
        let (mut min_c, mut max_c, mut assumed_min_c, mut assumed_max_c) = (nan, nan, nan, nan);
        let (mut unread, mut doubted) = (0, false);
        self.unseen_s += elapsed_s;
        for sensor in 0..self.last_c.len() {
            let celsius = read_c.get(sensor).copied().unwrap_or(nan);
            let is_like_fire =
                celsius > *PLAUSIBLE_C.end() && celsius <= BURNING_C && !self.last_c[sensor].is_nan();
            if PLAUSIBLE_C.contains(&celsius) || (is_like_fire && self.has_evidence(sensor, read_c)) {
                self.climbed_k[sensor] = celsius - self.last_c[sensor];
                (self.shown_c[sensor], self.last_c[sensor], self.doubted[sensor]) = (celsius, celsius, false);
                (min_c, max_c) = (min_c.min(celsius), max_c.max(celsius));
            } else {
                self.shown_c[sensor] = nan;
                self.doubted[sensor] |= is_like_fire;
                (unread, doubted) = (unread + 1, doubted || self.doubted[sensor]);
            }
            self.previous_c[sensor] = celsius;
            assumed_min_c = assumed_min_c.min(self.last_c[sensor]);
            assumed_max_c = assumed_max_c.max(self.last_c[sensor]);
        }
        if !min_c.is_nan() {
            self.unseen_s = 0.0;
        }
        let mut level = (0, 0, nan);
        if !self.alarms.at_rest(assumed_min_c, assumed_max_c) {
            self.alarms.step(elapsed_s, &self.shown_c);
            level = self.worst();
        }
        let mut rise = (0, 0, nan);
        for ((watch, limit), code) in self.rises.iter_mut().zip(self.rise_limits).zip([1, 2]) {
            watch.step(elapsed_s, &self.shown_c, limit);
            rise = watch.fastest.map_or(rise, |(sensor, rate)| (code, sensor, rate));
        }
        Heat { min_c, max_c, assumed_min_c, assumed_max_c, unread, doubted, level, rise }
    }

    /// It was hot already, it was or is climbing, or a sensor beside it is hot. Or nobody saw its course, and
    /// the other sensors show that the controller is not just starting.
    fn has_evidence(&self, sensor: usize, read_c: &[f64]) -> bool {
        let (high_c, before_c) = (self.alarms.levels.warnings().1, self.previous_c[sensor]);
        let beside = [sensor.checked_sub(1), Some(sensor + 1)];
        let mut beside_c = beside.into_iter().flatten().filter_map(|other| read_c.get(other));
        let was_unseen = self.unseen_s >= GAP_S && !self.doubted[sensor];
        self.last_c[sensor] >= high_c
            || (was_unseen && read_c.iter().any(|celsius| PLAUSIBLE_C.contains(celsius)))
            || self.climbed_k[sensor] >= RISE_K
            || (before_c > *PLAUSIBLE_C.end() && read_c[sensor] > before_c)
            || beside_c.any(|celsius| (high_c..=*PLAUSIBLE_C.end()).contains(celsius))
    }

    /// Of equal levels, heat goes before cold, and then the furthest out.
    fn worst(&self) -> (i8, usize, f64) {
        let sensors = self.alarms.level().iter().zip(&self.last_c).enumerate();
        let rank = |&(level, _, celsius): &(i8, usize, f64)| (level.abs(), level, celsius * f64::from(level));
        sensors
            .map(|(sensor, (&level, &celsius))| (level, sensor, celsius))
            .fold((0, 0, f64::NAN), |worst, next| if rank(&next) > rank(&worst) { next } else { worst })
    }

    fn grow(&mut self, sensors: usize) {
        if sensors > self.last_c.len() {
            for column in [&mut self.previous_c, &mut self.shown_c, &mut self.last_c, &mut self.climbed_k] {
                column.resize(sensors, f64::NAN);
            }
            self.doubted.resize(sensors, false);
            self.alarms.grow(sensors);
        }
    }
}
