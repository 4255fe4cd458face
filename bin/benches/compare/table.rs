//! Markdown tables, and the targets of their figures.

/// A table under a heading and a line of method.
pub struct Table {
    title: String,
    method: String,
    /// The first row names the columns.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(title: &str, method: &str, columns: &[&str]) -> Table {
        let columns = columns.iter().map(ToString::to_string).collect();
        Table { title: title.into(), method: method.into(), rows: vec![columns] }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        let row: Vec<_> = cells.into_iter().collect();
        assert_eq!(row.len(), self.rows[0].len(), "a row of {:?} does not fit", self.title);
        self.rows.push(row);
    }

    pub fn print(self) {
        let rule = vec!["---".to_string(); self.rows[0].len()];
        println!("### {}\n\n{}\n", self.title, self.method);
        for row in [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]) {
            println!("| {} |", row.join(" | "));
        }
        println!();
    }
}

/// What a figure is meant to reach.
#[derive(Clone, Copy)]
pub enum Target {
    None,
    AtLeast(f64),
    AtMost(f64),
}

impl Target {
    /// The cell of a figure, which says so if it misses the target. No figure at all misses it.
    pub fn mark(self, cell: String, figure: impl Into<Option<f64>>) -> String {
        let figure = figure.into();
        match self {
            Target::AtLeast(bound) if !figure.is_some_and(|figure| figure >= bound) => {
                format!("{cell}, **under {bound}**")
            }
            Target::AtMost(bound) if !figure.is_some_and(|figure| figure <= bound) => {
                format!("{cell}, **over {bound}**")
            }
            _ => cell,
        }
    }
}

pub fn mean(figures: &[f64]) -> f64 {
    figures.iter().sum::<f64>() / figures.len() as f64
}

/// A number with commas between its thousands.
pub fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}
