//! Flags that describe a design to simulate.

use clap::Args;
use crossmix::{Law, Simulation};

#[derive(Args)]
#[command(next_help_heading = "Design")]
pub struct Design {
    /// The levels of a
    #[arg(long, default_value_t = 10, value_name = "G")]
    rows: usize,
    /// The levels of b
    #[arg(long, default_value_t = 10, value_name = "H")]
    columns: usize,
    /// The observations in a cell
    #[arg(long, default_value_t = 10, value_name = "M")]
    replicates: usize,
    /// The row, column, cell and error variances [default: 9,49,36,81]
    #[arg(long, value_name = "A,B,AB,E", value_parser = four, allow_hyphen_values = true)]
    variances: Option<[f64; 4]>,
    /// The slopes on the row, column, cell and within parts of x [default: 5,7,3,4]
    #[arg(long, value_name = "A,B,AB,W", value_parser = four, allow_hyphen_values = true)]
    slopes: Option<[f64; 4]>,
    /// The law of all four random terms: normal, mixture, t (5 df), laplace, exponential, lognormal, gamma, uniform or contaminated
    #[arg(long, default_value = "normal")]
    law: Law,
    /// The law of the row effects alone
    #[arg(long, value_name = "LAW")]
    row_law: Option<Law>,
    /// The law of the column effects alone
    #[arg(long, value_name = "LAW")]
    column_law: Option<Law>,
    /// The law of the cell effects alone
    #[arg(long, value_name = "LAW")]
    cell_law: Option<Law>,
    /// The law of the errors alone
    #[arg(long, value_name = "LAW")]
    error_law: Option<Law>,
    /// The share of cells to leave empty
    #[arg(long, default_value_t = 0.0, value_name = "SHARE")]
    missing_cells: f64,
}

fn four(text: &str) -> Result<[f64; 4], &'static str> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or("expected four numbers joined by commas")
}

impl Design {
    pub fn simulation(&self) -> Simulation {
        let mut design = Simulation::default();
        (design.rows, design.columns, design.replicates) = (self.rows, self.columns, self.replicates);
        design.variances = self.variances.unwrap_or(design.variances);
        design.slopes = self.slopes.unwrap_or(design.slopes);
        design.laws = [self.row_law, self.column_law, self.cell_law, self.error_law].map(|law| law.unwrap_or(self.law));
        design.missing_cells = self.missing_cells;
        design
    }
}
