//! The registry of balancing methods.
//!
//! To add one, write `controllers/NAME.rs` (with `SPEC` and `build`) and `circuits/NAME.rs` (with
//! `build`), and give it a line here. The site file, the registers, the HMI, `cellward compare` and the
//! test suite that holds for every method all follow from that.

mod ranking;
mod selection;

use super::{CHARGE_POLICY, Circuit, Controller, Setting, Setup};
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

/// What a method tells the rest of Cellward about itself.
#[derive(Debug)]
pub struct Spec {
    /// One sentence, for the reference and for `cellward compare`.
    pub about: &'static str,
    /// Its own rules. Every method also has the charge policy.
    pub rules: &'static [&'static str],
    /// The name of each action code, from 0, which is idle.
    pub actions: &'static [&'static str],
    /// The default of `current_a` in the site file.
    pub current_a: f64,
    /// The keys of `[strings.balancing.settings]`.
    pub settings: &'static [Setting],
}

type BuildController = fn(&Setup) -> Result<Box<dyn Controller>, Invalid>;
/// The second argument seeds the circuit's tolerances and noise.
type BuildCircuit = fn(&Setup, u64) -> Box<dyn Circuit>;

#[derive(Debug)]
pub struct Method {
    pub name: &'static str,
    pub code: u16,
    pub spec: Spec,
    pub controller: BuildController,
    pub circuit: BuildCircuit,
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

    /// The default first.
    pub fn policies(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(CHARGE_POLICY).chain(self.spec.rules.iter().copied())
    }

    /// # Errors
    /// When this method has no such policy.
    pub fn policy(&self, name: &str) -> Result<&'static str, Invalid> {
        self.policies().find(|policy| *policy == name).ok_or_else(|| {
            let names = self.policies().collect::<Vec<_>>().join(", ");
            Invalid(format!("method {} has no policy {name:?}. Use one of: {names}.", self.name))
        })
    }
}
