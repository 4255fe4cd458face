//! Bob's reasons to refuse a proposal. Each fits in an answer, and so reaches Alice whole.

use std::fmt::Display;

use super::message::Proposal;
use crate::choices::SchemeName;
use crate::plan::{Plan, Terms};
use crate::workload::{Source, differs};
use crate::{Scheme, Settings, Wire, scheme};

/// Checks that Bob takes sessions at all, and that both parties hold a key file or neither does.
pub fn preconditions(settings: &Settings, proposed: &Terms) -> Result<(), String> {
    if let Some(reason) = &settings.refusal {
        return Err(reason.clone());
    }
    match (settings.key.is_some(), proposed.key_file) {
        (true, false) => Err("bob holds a key file and alice offered none; pass `key` to alice".into()),
        (false, true) => Err("alice holds a key file and bob has none; pass `key` to bob".into()),
        _ => Ok(()),
    }
}

/// The plan for Alice's offer if Bob can take it, and otherwise for her terms in version 1.
pub fn plan(settings: &Settings, workload: &dyn Source<'_>, proposal: &Proposal) -> Result<Plan, String> {
    let declined = || vet(settings, workload, proposal.terms);
    match proposal.offer().filter(|_| settings.offer.unwrap_or(true)) {
        Some(offer) => vet(settings, workload, offer).or_else(|reason| declined().or(Err(reason))),
        None => declined(),
    }
}

/// The plan for these terms, if they meet all that Bob insists on and are within his limits.
fn vet(settings: &Settings, workload: &dyn Source<'_>, proposed: Terms) -> Result<Plan, String> {
    insist_on_scheme(settings, &proposed)?;
    insist("symbol_bits", settings.symbol_bits, proposed.alphabet.bits())?;
    insist("stop", settings.stop, proposed.stop)?;
    insist("wire", Some(settings.wire.unwrap_or(Wire::Rounds)), proposed.wire)?;
    let terms = Terms { topic: workload.accept(proposed.topic)?, ..proposed };
    let plan = scheme::plan(terms, settings).map_err(|error| format!("bob: {error}"))?;
    insist("epsilon", settings.epsilon, terms.epsilon)?;
    insist("block", settings.block, terms.block.unwrap_or(plan.blocks.rounds as u32))?;
    insist("hash_bits", settings.hash_bits, plan.tuning.hash_bits)?;
    Ok(plan)
}

/// Bob can run a custom scheme only if he has been given it, and any scheme only on its channel.
fn insist_on_scheme(settings: &Settings, proposed: &Terms) -> Result<(), String> {
    let custom = settings.custom_name().map_err(|error| error.to_string())?;
    let own = custom.as_ref().map(SchemeName::as_str).or(settings.scheme.map(Scheme::name));
    let name = proposed.scheme_name();
    insist("scheme", own, name)?;
    if proposed.custom != custom {
        return Err(format!("alice proposed a custom scheme; give bob `scheme: {name}` too"));
    }
    settings.check_channel(proposed).map_err(|error| error.to_string())
}

fn insist<T: PartialEq + Display>(setting: &str, own: Option<T>, proposed: T) -> Result<(), String> {
    match own {
        Some(own) if own != proposed => Err(differs(format!("`{setting}: {own}`"), proposed)),
        _ => Ok(()),
    }
}
