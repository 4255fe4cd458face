//! Algorithms 2 and 3: meeting points under a public hash, against noise that is fixed in advance.

mod inner_product;

pub use self::inner_product::{InnerProduct, stream_words};
use super::machine::{Design, Setup};
use super::meeting_point::{self, MeetingPoints};
use crate::plan::{Stream, Terms, Tuning};

pub(super) const DESIGN: Design = Design {
    tuning,
    machine: |Setup { plan, seed, .. }| {
        let shape = plan.seed.expect("the tuning asks for a stream");
        Box::new(MeetingPoints::new(plan, InnerProduct::new(shape, seed)))
    },
};

fn tuning(terms: &Terms) -> Tuning {
    let tuning = meeting_point::tuning(terms, 0, u32::BITS);
    Tuning {
        stream: Some(Stream { output_bits: tuning.hash_bits, adaptive: false, only_if_uniform: false }),
        ..tuning
    }
}
