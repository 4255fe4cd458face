//! Finite fields and codes. Nothing here knows of conversations.

pub mod binomial;
pub mod cauchy;
mod clmul;
pub mod gf128;
mod locator;
pub mod majority;
pub mod reed_solomon;
pub mod small_field;
