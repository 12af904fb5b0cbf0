//! What the benchmarks share.

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

/// The median, and the range.
pub fn summary(values: &[f64], decimals: usize) -> String {
    if values.is_empty() {
        return "-".into();
    }
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let most = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let median = median(values);
    format!("{median:.decimals$} ({least:.decimals$} to {most:.decimals$})")
}

/// `HEADWAY_BENCH_ROUNDS`, or five.
pub fn rounds() -> usize {
    std::env::var("HEADWAY_BENCH_ROUNDS").map_or(5, |rounds| rounds.parse().unwrap())
}

/// Whether `HEADWAY_BENCH_PARTS` is unset or names a part. `host` names all that start with `host-`.
pub fn is_wanted(part: &str) -> bool {
    let Ok(wanted) = std::env::var("HEADWAY_BENCH_PARTS") else {
        return true;
    };
    let group = part.split('-').next();
    let mut words = wanted.split(',');
    words.any(|word| word == part || Some(word) == group)
}

#[derive(Clone, Copy)]
pub enum Better {
    Lower,
    Higher,
}

struct Row {
    figure: String,
    better: Better,
    /// For each column, the value of each round.
    values: Vec<Vec<f64>>,
}

/// Figures in the order of their first measurement. The first column is Headway, the others its peers.
pub struct Table {
    columns: Vec<&'static str>,
    rows: Vec<Row>,
}

impl Table {
    pub fn new(columns: &[&'static str]) -> Table {
        Table {
            columns: columns.to_vec(),
            rows: Vec::new(),
        }
    }

    pub fn note(&mut self, figure: &str, better: Better, column: &str, value: f64) {
        eprintln!("{column}: {figure}: {value:.2}");
        if self.rows.iter().all(|row| row.figure != figure) {
            self.rows.push(Row {
                figure: figure.into(),
                better,
                values: vec![Vec::new(); self.columns.len()],
            });
        }
        let row = self.rows.iter_mut().find(|row| row.figure == figure);
        let column = self.columns.iter().position(|name| *name == column);
        row.unwrap().values[column.unwrap()].push(value);
    }

    /// As Markdown.
    pub fn print(&self) {
        if self.rows.is_empty() {
            return;
        }
        println!(
            "| Figure | {} | Ratio to the best peer |",
            self.columns.join(" | ")
        );
        println!("{}|", "|---".repeat(self.columns.len() + 2));
        for row in &self.rows {
            row.print();
        }
    }
}

impl Row {
    fn print(&self) {
        let own = median(&self.values[0]);
        let measured = self.values[1..].iter().filter(|values| !values.is_empty());
        let peers = measured.map(|values| median(values));
        let best = match self.better {
            Better::Lower => peers.fold(f64::INFINITY, f64::min),
            Better::Higher => peers.fold(0.0, f64::max),
        };
        let ratio = if best > 0.0 && best.is_finite() {
            format!("{:.2}", own / best)
        } else {
            "-".into()
        };
        let are_counts = self
            .values
            .iter()
            .flatten()
            .all(|value| value.fract() == 0.0);
        let decimals = match own {
            _ if are_counts => 0,
            ..10.0 => 2,
            ..100.0 => 1,
            _ => 0,
        };
        let cells: Vec<String> = self
            .values
            .iter()
            .map(|values| summary(values, decimals))
            .collect();
        println!("| {} | {} | {ratio} |", self.figure, cells.join(" | "));
    }
}
