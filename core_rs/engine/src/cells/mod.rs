//! The cell model, its estimator, and simulated cells.
