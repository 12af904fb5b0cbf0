//! What the benchmarks share.

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

/// The median, and the range.
pub fn summary(values: &[f64], decimals: usize) -> String {
    let [least, most] =
        [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap());
    format!(
        "{:.decimals$} ({least:.decimals$} to {most:.decimals$})",
        median(values)
    )
}

/// `HEADWAY_BENCH_ROUNDS`, or five.
pub fn rounds() -> usize {
    std::env::var("HEADWAY_BENCH_ROUNDS").map_or(5, |rounds| rounds.parse().unwrap())
}
