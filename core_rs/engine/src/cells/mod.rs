//! The cell model, its estimator, and simulated cells.

mod model;
mod parameters;
mod simulated;

pub use model::CellModel;
pub use parameters::{Chemistry, CurvePoint, Parameters, RcPair};
pub use simulated::{SimulatedCell, SimulatedCells, Spread};

const SECONDS_PER_HOUR: f64 = 3600.0;
const HOURS_PER_MONTH: f64 = 730.0;
