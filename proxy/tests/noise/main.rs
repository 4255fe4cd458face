//! The schemes against every noise model, and the paper's analysis against the schemes.

mod adversaries;
mod analysis;
mod analysis_trace;
mod fixed;
mod mend;
mod trial;
