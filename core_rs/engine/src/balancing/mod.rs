//! Balancing in the live loop: the policy, and each method's controller and circuit.
//!
//! A [`Balancer`] runs one string. In each scan it books what was moved, learns from the voltages, asks
//! the method's [`Controller`] for a [`Command`], and holds that command to the guards. A [`Board`] is
//! the other end in the simulator: it runs the method's [`Circuit`] on simulated cells.

// `&` and `|` keep the loops over cells free of branches, and units belong in names.
#![allow(clippy::needless_bitwise_bool, clippy::struct_field_names, clippy::similar_names)]

mod balancer;
mod board;
mod circuit;
mod controller;
mod duty;
mod guards;
mod heat;
mod lanes;
mod ledger;
mod level;
mod meter;
pub mod methods;
mod pause;
pub mod physics;
mod reason;
mod report;
mod saved;
mod settings;
mod setup;
mod study;
mod survey;
mod wire;

pub use balancer::{Balancer, Scan};
pub use board::{Board, Fault};
pub use circuit::{Circuit, Flow};
pub use controller::{CHARGE_POLICY, Controller, View};
pub use duty::Duty;
pub use guards::{Bounds, Permit};
pub use level::Level;
pub use methods::METHODS;
pub use reason::Reason;
pub use report::Report;
pub use settings::{Kind, Setting, Settings, Value};
pub use setup::{Method, Setup, Spec, Tuning};
pub use study::{IDEAL_POLICY, Sample, Study};
pub use wire::{Command, Feedback, IDLE, MAX_REPORT, MAX_SETTINGS};
