//! The equivalent states of a string of switched modules (EP 2 705 564).

use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::{Invalid, require};

const MOST_MODULES: i64 = 10_000;
/// States times modules. As Python tuples, that is some 200 MB.
const MOST_ENTRIES: f64 = 2e7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bridge {
    /// +U or 0.
    Half,
    /// +U, 0 or -U.
    Full,
}

impl FromStr for Bridge {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        match name {
            "half" => Ok(Self::Half),
            "full" => Ok(Self::Full),
            _ => Err(Invalid(format!("bridge must be half or full, not {name:?}"))),
        }
    }
}

impl Bridge {
    /// The lowest output of one module, in module voltages. The highest is 1.
    pub fn lowest(self) -> i8 {
        if self == Self::Full { -1 } else { 0 }
    }

    /// The patent's numbers of the switches that are closed for an output with this sign.
    ///
    /// 35 joins plus to the first terminal and 36 minus to the second. In a half bridge 37 joins the two
    /// terminals. In a full bridge 37 joins plus to the second terminal, and 38 minus to the first.
    pub fn closed(self, output: i8) -> &'static [u8] {
        match (self, output.signum()) {
            (_, 1) => &[35, 36],
            (Self::Half, _) => &[37],
            (Self::Full, -1) => &[37, 38],
            (Self::Full, _) => &[36, 38],
        }
    }
}

pub(super) fn check_modules(modules: i64) -> Result<(), Invalid> {
    require((1..=MOST_MODULES).contains(&modules), || {
        format!("modules must be from 1 to {MOST_MODULES}, not {modules}")
    })
}

/// Every choice of outputs that adds up to `level`, in ascending order, one after the other.
///
/// # Errors
/// When there are no modules, or too many states to hold.
pub fn switching_states(modules: i64, level: i64, bridge: Bridge) -> Result<Vec<i8>, Invalid> {
    check_modules(modules)?;
    let lowest = bridge.lowest();
    if !(modules * i64::from(lowest)..=modules).contains(&level) {
        return Ok(Vec::new());
    }
    require(count(modules, level.abs(), bridge) * modules as f64 <= MOST_ENTRIES, || {
        format!("{modules} modules have too many states at level {level} to list. Ask for fewer modules")
    })?;
    let mut state = vec![0; modules as usize];
    fill_from_the_end(&mut state, level, lowest);
    let mut states = state.clone();
    while advance(&mut state, lowest) {
        states.extend_from_slice(&state);
    }
    Ok(states)
}

/// Stops counting once there are too many.
fn count(modules: i64, level: i64, bridge: Bridge) -> f64 {
    let choose =
        |n: i64, k: i64| (0..k.min(n - k)).fold(1.0, |ways, i| ways * (n - i) as f64 / (i + 1) as f64);
    let most_reversed = if bridge == Bridge::Full { (modules - level) / 2 } else { 0 };
    let mut states = 0.0;
    for reversed in 0..=most_reversed {
        states += choose(modules, reversed) * choose(modules - reversed, level + reversed);
        if states > MOST_ENTRIES {
            break;
        }
    }
    states
}

/// Writes the first state with this sum.
fn fill_from_the_end(outputs: &mut [i8], sum: i64, lowest: i8) {
    let mut left = sum.abs_diff(i64::from(lowest) * i64::try_from(outputs.len()).unwrap_or(0));
    for output in outputs.iter_mut().rev() {
        let raised = left.min(lowest.abs_diff(1).into());
        *output = lowest.saturating_add_unsigned(raised as u8);
        left -= raised;
    }
}

/// Steps to the next state with the same sum, if there is one.
fn advance(state: &mut [i8], lowest: i8) -> bool {
    let Some(giver) = state.iter().rposition(|&output| output > lowest) else { return false };
    let Some(taker) = state[..giver].iter().rposition(|&output| output < 1) else { return false };
    state[taker] += 1;
    let rest = &mut state[taker + 1..];
    let sum = rest.iter().copied().map(i64::from).sum::<i64>() - 1;
    fill_from_the_end(rest, sum, lowest);
    true
}

/// The levels of three strings that give the same voltages between the phases as `levels`, lowest first.
///
/// # Errors
/// When there are no modules, or too many.
pub fn three_phase_states(modules: i64, levels: [i32; 3], bridge: Bridge) -> Result<Vec<[i64; 3]>, Invalid> {
    check_modules(modules)?;
    let levels = levels.map(i64::from);
    Ok(offsets(modules, levels, bridge).map(|offset| levels.map(|level| level + offset)).collect())
}

/// What may be added to all three levels.
pub(super) fn offsets(modules: i64, [a, b, c]: [i64; 3], bridge: Bridge) -> RangeInclusive<i64> {
    modules * i64::from(bridge.lowest()) - a.min(b).min(c)..=modules - a.max(b).max(c)
}
