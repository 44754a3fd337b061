//! Balancing in the live loop: the policy, and each method's controller and circuit.
