//! Sixteen cells' worth of one quantity, so that arithmetic on columns reads like arithmetic on numbers.
//!
//! Everything is inlined into its caller, and so takes the vector instructions that the caller was built for.

#![allow(clippy::inline_always)]

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

pub const WIDTH: usize = 16;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f32; WIDTH]);

impl From<f32> for Lanes {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self([value; WIDTH])
    }
}

impl Lanes {
    #[inline(always)]
    fn each(lane: impl Fn(usize) -> f32) -> Self {
        let mut lanes = [0.0; WIDTH];
        for (index, value) in lanes.iter_mut().enumerate() {
            *value = lane(index);
        }
        Self(lanes)
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        Self::each(|lane| function(self.0[lane]))
    }

    /// The block's share of a column. Lanes beyond its end are NaN.
    #[inline(always)]
    pub fn load(column: &[f64], block: usize) -> Self {
        let rest = &column[block * WIDTH..];
        let values = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [f64::NAN; WIDTH];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        Self::each(|lane| values[lane] as f32)
    }

    #[inline(always)]
    pub fn store(self, column: &mut [f64], block: usize) {
        let mut values = [0.0; WIDTH];
        for (wide, narrow) in values.iter_mut().zip(self.0) {
            *wide = f64::from(narrow);
        }
        let rest = &mut column[block * WIDTH..];
        match rest.first_chunk_mut() {
            Some(whole) => *whole = values,
            None => rest.copy_from_slice(&values[..rest.len()]),
        }
    }

    /// `yes` where this is above zero, and `no` where it is not, or is NaN.
    #[inline(always)]
    pub fn if_positive(self, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        let (yes, no) = (yes.into(), no.into());
        Self::each(|lane| {
            let (yes, no) = (yes.0[lane], no.0[lane]);
            if self.0[lane] > 0.0 { yes } else { no }
        })
    }

    /// `other` where this is NaN.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::each(|lane| {
            let (this, other) = (self.0[lane], other.0[lane]);
            if this > other { this } else { other }
        })
    }

    /// `other` where this is NaN.
    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::each(|lane| {
            let (this, other) = (self.0[lane], other.0[lane]);
            if this < other { this } else { other }
        })
    }

    #[inline(always)]
    pub fn clamp(self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f32::abs)
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    /// Within 0.1% from -2 to 2, and without a call that would stop the vector code.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let x = self * (1.0 / 32.0);
        ((x * 0.5 + 1.0) * x + 1.0).squared().squared().squared().squared().squared()
    }

    /// Combines the lanes in pairs, which takes four rounds and not fifteen.
    #[inline(always)]
    pub fn reduce(self, combine: impl Fn(f32, f32) -> f32) -> f64 {
        let mut lanes = self.0;
        for half in [8, 4, 2, 1] {
            for lane in 0..half {
                lanes[lane] = combine(lanes[lane], lanes[lane + half]);
            }
        }
        f64::from(lanes[0])
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.reduce(Add::add)
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl<T: Into<Lanes>> $operator<T> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.into();
                Self::each(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
