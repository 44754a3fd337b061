//! What passes between Cellward and a string controller's balancer. One shape serves every method.

pub const IDLE: u8 = 0;
pub const MAX_SETTINGS: usize = 16;
pub const MAX_REPORT: usize = 32;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    /// One code per cell. [`IDLE`] everywhere must leave the string as if it had no balancer.
    pub actions: Vec<u8>,
    /// Words that the method defines. Those that were not sent read as 0.
    pub settings: [u16; MAX_SETTINGS],
}

impl Command {
    pub fn idle(cells: usize) -> Self {
        Self { actions: vec![IDLE; cells], settings: [0; MAX_SETTINGS] }
    }

    pub fn clear(&mut self) {
        self.actions.fill(IDLE);
        self.settings.fill(0);
    }

    pub fn is_idle(&self) -> bool {
        all_idle(&self.actions)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Feedback<'a> {
    /// What each cell's balancer is doing now.
    pub actions: &'a [u8],
    /// The controller's count of the net charge taken out of each cell, when it was read in this poll.
    pub moved_ah: Option<&'a [f64]>,
    /// Words that the method defines. It may be short or empty.
    pub report: &'a [u16],
}

/// Has no early exit, so that it compiles to vector instructions.
pub(super) fn all_idle(actions: &[u8]) -> bool {
    actions.iter().fold(IDLE, |any, action| any | action) == IDLE
}
