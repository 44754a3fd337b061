//! The heat budget: how many of a module's cells may be worked on at once, and which.

use super::{IDLE, Setup};
use crate::{Invalid, require};

/// A cell keeps its place until another needs this much longer, so that switches do not chatter.
const TURN_H: f64 = 1.0 / 60.0;

#[derive(Debug)]
pub(super) struct HeatBudget {
    cells_per_module: usize,
    channels: usize,
    /// The urgency and the index of each cell of a module that asks for a channel.
    queue: Vec<(f64, usize)>,
}

impl HeatBudget {
    pub fn new(setup: &Setup, budget_w: f64, channel_w: f64) -> Result<Self, Invalid> {
        require(channel_w <= budget_w, || {
            format!("one cell's balancer makes {channel_w:.2} W, more than `heat_budget_w`. Raise that.")
        })?;
        let cells_per_module = setup.cells_per_module.min(setup.cells);
        let channels = (budget_w / channel_w) as usize;
        Ok(Self { cells_per_module, channels, queue: Vec::with_capacity(cells_per_module) })
    }

    /// Sets to idle the cells with the least left to do, in each module that is over its budget.
    pub fn trim(&mut self, actions: &mut [u8], before: &[u8], left_h: &[f64]) {
        if self.channels >= self.cells_per_module {
            return;
        }
        for (module, actions) in actions.chunks_mut(self.cells_per_module).enumerate() {
            let first = module * self.cells_per_module;
            let urgency = |i: usize| left_h[first + i] + if before[first + i] == IDLE { 0.0 } else { TURN_H };
            self.queue.clear();
            self.queue.extend((0..actions.len()).filter(|&i| actions[i] != IDLE).map(|i| (urgency(i), i)));
            if self.queue.len() > self.channels {
                self.queue.select_nth_unstable_by(self.channels, |a, b| b.0.total_cmp(&a.0));
                self.queue[self.channels..].iter().for_each(|&(_, i)| actions[i] = IDLE);
            }
        }
    }
}
