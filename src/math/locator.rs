//! Finds errors from their syndromes, for every code of the Reed-Solomon family.

use super::small_field::Field;

/// The places p and values e for which the k-th syndrome, from 1, is the sum of e·α^(pk).
///
/// `None` unless there are at most half as many as syndromes, and all are among `places`.
pub fn locate(
    field: &Field,
    syndromes: &[u16],
    places: impl Iterator<Item = usize>,
) -> Option<Vec<(usize, u16)>> {
    let locator = locator(field, syndromes);
    let count = locator.len() - 1;
    if count > syndromes.len() / 2 {
        return None;
    }

    // Forney's formula gives the error at each root of the locator.
    let mut evaluator = vec![0; count];
    for (degree, &coefficient) in locator[..count].iter().enumerate() {
        field.add_scaled(&mut evaluator[degree..], syndromes, coefficient);
    }
    let derivative: Vec<u16> =
        (1..=count).map(|degree| if degree % 2 == 1 { locator[degree] } else { 0 }).collect();
    let errors: Vec<_> = places
        .map(|place| (place, field.alpha(field.order() - place)))
        .filter(|&(_, x)| field.evaluate(&locator, x) == 0)
        .map(|(place, x)| {
            (place, field.divide(field.evaluate(&evaluator, x), field.evaluate(&derivative, x)))
        })
        .collect();
    (errors.len() == count).then_some(errors)
}

/// Berlekamp-Massey: the shortest recurrence that produces the syndromes.
fn locator(field: &Field, syndromes: &[u16]) -> Vec<u16> {
    let mut locator = vec![1];
    let (mut earlier, mut earlier_miss, mut age) = (vec![1], 1, 0);
    for seen in 0..syndromes.len() {
        age += 1;
        let terms = locator.iter().zip(syndromes[..=seen].iter().rev());
        let miss = terms.fold(0, |sum, (&a, &b)| sum ^ field.multiply(a, b));
        if miss == 0 {
            continue;
        }
        let length = locator.len() - 1;
        let outgrown = (2 * length <= seen).then(|| locator.clone());
        if outgrown.is_some() {
            locator.resize(seen + 2 - length, 0);
        }
        field.add_scaled(&mut locator[age..], &earlier, field.multiply(miss, field.invert(earlier_miss)));
        if let Some(outgrown) = outgrown {
            (earlier, earlier_miss, age) = (outgrown, miss, 0);
        }
    }
    locator
}
