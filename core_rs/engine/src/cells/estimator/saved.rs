//! The estimator's state as bytes, all little-endian.
//!
//! Format 1 is a header (`CWES`, the format and the number of cells as `u32`, the chemistry's name padded
//! to 8 bytes, the rated capacity as `f64`), the `f64` values of `string_values`, and for each block of
//! 16 cells an `f32` column for each of `Cell::fields`.

use super::Estimator;
use crate::{Invalid, require};

const MAGIC: &[u8] = b"CWES";
const FORMAT: u32 = 1;
/// Stands for the gauge's NaN, so that every saved number is finite.
const NOT_SHOWN: f64 = -1.0;

impl Estimator {
    pub fn save(&self) -> Vec<u8> {
        let mut copy = self.clone();
        copy.shown_soc = copy.shown_soc.max(NOT_SHOWN);
        let mut bytes = self.header();
        bytes.extend(copy.string_values().into_iter().flat_map(|value| value.to_le_bytes()));
        bytes.extend(copy.cell_values().flat_map(|value| value.to_le_bytes()));
        bytes
    }

    /// # Errors
    /// When the bytes are damaged, of a later format, or of another kind of string. Nothing changes then.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), Invalid> {
        let damaged = || Invalid("the saved estimate is damaged".into());
        let format = bytes.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk()).ok_or_else(damaged)?;
        let format = u32::from_le_bytes(*format);
        require(format == FORMAT, || {
            format!(
                "the saved estimate has format {format}, and this version of Cellward reads format {FORMAT}"
            )
        })?;
        let mut rest = bytes.strip_prefix(self.header().as_slice()).ok_or_else(|| {
            Invalid("the saved estimate is for another number, chemistry or capacity of cells".into())
        })?;
        let mut restored = self.clone();
        for value in restored.string_values() {
            *value =
                take(&mut rest).map(f64::from_le_bytes).filter(|v| v.abs() < 1e15).ok_or_else(damaged)?;
        }
        for value in restored.cell_values() {
            *value =
                take(&mut rest).map(f32::from_le_bytes).filter(|v| v.abs() < 1e15).ok_or_else(damaged)?;
        }
        if !rest.is_empty() {
            return Err(damaged());
        }
        if restored.shown_soc < 0.0 {
            restored.shown_soc = f64::NAN;
        }
        *self = restored;
        Ok(())
    }

    fn header(&self) -> Vec<u8> {
        let chemistry = format!("{:8}", self.model.parameters().chemistry.name());
        let (cells, capacity) = ((self.cells as u32).to_le_bytes(), self.model.capacity_ah().to_le_bytes());
        [MAGIC, &FORMAT.to_le_bytes(), &cells, chemistry.as_bytes(), &capacity].concat()
    }

    fn string_values(&mut self) -> [&mut f64; 17] {
        let history = &mut self.history;
        let ([fast_v, slow_v], [least, fast, most]) = (&mut history.rc_v, &mut history.hysteresis);
        [
            &mut self.shown_soc,
            &mut history.bias_a,
            &mut history.bias_variance,
            &mut history.bias_change_a,
            &mut history.current_a,
            &mut history.unseen_s,
            fast_v,
            slow_v,
            &mut history.unsettled_v,
            least,
            fast,
            most,
            &mut history.look,
            &mut history.since_s,
            &mut history.since_a,
            &mut history.since_rc_v,
            &mut history.since_soc,
        ]
    }

    fn cell_values(&mut self) -> impl Iterator<Item = &mut f32> {
        self.blocks.iter_mut().flat_map(|block| block.0.as_flattened_mut())
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}
