//! The mean of a sample, and how sure it is.

use std::f64::consts::FRAC_PI_2;

const CONFIDENCE: f64 = 0.95;

/// What the tables and the plot tell of some values.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    /// The sample standard deviation. One value has none.
    pub deviation: Option<f64>,
    /// How far the 95% confidence interval of the mean reaches on each side, by Student's t.
    pub margin: Option<f64>,
}

impl Sample {
    /// `None` if there are no values.
    pub fn of(values: &[f64]) -> Option<Sample> {
        let min = values.iter().copied().reduce(f64::min)?;
        let max = values.iter().copied().reduce(f64::max)?;
        let (count, freedom) = (values.len() as f64, values.len() - 1);
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let deviation = (freedom > 0).then(|| (squares / freedom as f64).sqrt());
        let margin = deviation.map(|deviation| critical_t(freedom) * deviation / count.sqrt());
        Some(Sample { mean, min, max, deviation, margin })
    }

    /// The ends of the confidence interval.
    pub fn interval(&self) -> Option<[f64; 2]> {
        self.margin.map(|margin| [self.mean - margin, self.mean + margin])
    }
}

/// The t for which |T| < t with the chance [`CONFIDENCE`], with this many degrees of freedom (ν).
///
/// The angle θ = arctan(T/√ν) has a density in proportion to cos^(ν−1) θ, so this bisects on θ.
fn critical_t(freedom: usize) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    let wanted = CONFIDENCE * cosine_integral(freedom - 1, high);
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        *(if cosine_integral(freedom - 1, middle) < wanted { &mut low } else { &mut high }) = middle;
    }
    (freedom as f64).sqrt() * low.tan()
}

/// The integral of cos^power from 0 to `angle`, by the reduction formula.
fn cosine_integral(power: usize, angle: f64) -> f64 {
    let (sin, cos) = angle.sin_cos();
    let lowest = if power.is_multiple_of(2) { angle } else { sin };
    let powers = (2 + power % 2..=power).step_by(2).map(|power| power as f64);
    powers.fold(lowest, |lower, power| (cos.powf(power - 1.0) * sin + (power - 1.0) * lower) / power)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_critical_values_are_those_of_the_printed_tables() {
        for (freedom, t) in
            [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (30, 2.042), (10_000, 1.960)]
        {
            assert!((critical_t(freedom) - t).abs() < 1e-3, "{freedom}: {}", critical_t(freedom));
        }
    }

    #[test]
    fn one_value_has_no_interval_and_none_has_no_mean() {
        assert!(Sample::of(&[0.5]).is_some_and(|sample| sample.mean == 0.5 && sample.interval().is_none()));
        assert!(Sample::of(&[]).is_none());
    }
}
