//! The cell model, its estimator, and simulated cells.

mod estimator;
mod model;
mod parameters;
mod response;
mod simulated;
mod soc_table;

pub use estimator::{CellEstimates, Estimator, Measurement, StringEstimate};
pub use model::CellModel;
pub use parameters::{Chemistry, CurvePoint, Parameters, RcPair};
pub use response::{hysteresis_response, rc_response};
pub use simulated::{SimulatedCell, SimulatedCells, Spread};

const SECONDS_PER_HOUR: f64 = 3600.0;
const HOURS_PER_MONTH: f64 = 730.0;
