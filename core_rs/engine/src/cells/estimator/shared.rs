//! What the string's `history` hands to each cell's `filter`, and which voltages both take as read.

use crate::cells::soc_table::Branch;

const BELIEVABLE_V: f32 = 10.0;

/// The terms of one step that are the same for every cell.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    /// The highest and the lowest that the rest voltage curve can lie, given the hysteresis.
    pub charged: Branch<'a>,
    pub discharged: Branch<'a>,
    pub activation_k: f32,
    pub series_ohm: f32,
    pub error_v: f32,
    pub current_a: f32,
    pub believable_a: f32,
    pub soc_per_a: f32,
    pub soc_per_bias_a: f32,
    pub self_discharge: f32,
    pub soc_noise: f32,
    pub scale_noise: f32,
    pub bias_change_a: f32,
    pub bias_variance: f32,
    pub rc_v: f32,
    pub drop_error_v: f32,
    pub any_read: bool,
    pub look: f32,
    /// The change in the model's series drop since the last voltages, or 0 if it shows no resistance.
    pub step_v: f32,
    pub step_rc_v: f32,
    pub step_soc: f32,
}

pub fn is_read(voltage_v: f32) -> bool {
    voltage_v.abs() < BELIEVABLE_V
}
