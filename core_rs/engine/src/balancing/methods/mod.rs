//! The registry of balancing methods.
//!
//! To add one, write `controllers/NAME.rs` (with `SPEC` and `build`) and `circuits/NAME.rs` (with
//! `build`), and give it a line here. The site file, the registers, the HMI, `cellward compare` and the
//! test suite that holds for every method all follow from that.

mod ranking;
mod selection;

use super::Method;
use crate::Invalid;

macro_rules! methods {
    ($($name:ident = $code:literal,)*) => {
        pub mod controllers { $(pub mod $name;)* }
        pub mod circuits { $(pub mod $name;)* }

        pub static METHODS: &[Method] = &[$(Method {
            name: stringify!($name),
            code: $code,
            spec: controllers::$name::SPEC,
            controller: controllers::$name::build,
            circuit: circuits::$name::build,
        }),*];
    };
}

// The numbers go over the wire, so they never change.
methods! {
    passive = 1,
    inductive = 2,
    ac_bus = 3,
    flying_capacitor = 4,
    modular = 5,
}

impl Method {
    /// # Errors
    /// When no method has this name.
    pub fn named(name: &str) -> Result<&'static Self, Invalid> {
        METHODS.iter().find(|method| method.name == name).ok_or_else(|| {
            let names: Vec<_> = METHODS.iter().map(|method| method.name).collect();
            Invalid(format!("there is no balancing method {name:?}. Use one of: {}.", names.join(", ")))
        })
    }
}
