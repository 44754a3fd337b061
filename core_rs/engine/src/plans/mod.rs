//! Optimal balancing plans and the other pure balancing functions.
