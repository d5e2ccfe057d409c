//! A table of values for an indexed parameter, with or without labels.

use std::sync::Arc;

use super::numbers::{self, Evidence};
use super::table::{locate, plain};
use super::text::{DELIMITERS, records, text_source};
use crate::error::{Checked, Origin, Source};
use crate::limits;
use crate::spec::language::{Decimal, TableSpec};
use crate::spec::{File, Files, Placed};

pub struct Matrix {
    source: Arc<Source>,
    rows: Vec<(usize, Vec<String>)>,
    decimal: Decimal,
}

impl Matrix {
    pub(super) fn read(files: &Files, file: &File) -> Checked<Self> {
        let source = text_source(file, &files.read_table(file, limits::MATRIX_BYTES)?)?;
        let width = |&delimiter: &u8| records(&source.text, delimiter).next().map_or(0, |(_, record)| record.len());
        // A comma may be a decimal mark, so any other delimiter wins.
        let delimiter = DELIMITERS.into_iter().rev().find(|delimiter| width(delimiter) > 1).unwrap_or(b',');
        let cells = |(line, record): (usize, csv::StringRecord)| {
            (line, record.iter().map(|cell| cell.trim().to_owned()).collect())
        };
        let rows: Vec<(usize, Vec<String>)> = records(&source.text, delimiter).map(cells).collect();
        let all = rows.iter().flat_map(|(line, cells)| cells.iter().map(|cell| (*line, cell.as_str())));
        let decimal = match numbers::weigh(all) {
            Evidence::Only(decimal) => decimal,
            Evidence::Either => Decimal::Point,
            Evidence::Ambiguous(line) => {
                let problem = Origin::at(&source, line, 0).error("a number here could hold decimals or thousands");
                return Err(problem.help("remove the separators of thousands, or write one value with four decimals"));
            }
        };
        Ok(Matrix { source, rows, decimal })
    }

    /// The values for the labels of one or two dimensions, row by row. `written` is the parameter's `{file, column}`.
    ///
    /// A table one row taller than the dimension has a header. A first column beyond the values holds labels.
    pub fn values(&self, written: &TableSpec, dimensions: &[&[String]]) -> Checked<Vec<f64>> {
        let misfit =
            |message: String| written.error(message).help("give a row for each stratum, and at most one header");
        let (row_labels, column_labels) = match *dimensions {
            [rows] => (rows, None),
            [rows, columns] => (rows, Some(columns)),
            _ => {
                return Err(written.error("a file can fill one or two dimensions").help("write the key as NAME[a, b]"));
            }
        };
        let (header, body) = match self.rows.len().checked_sub(row_labels.len()) {
            Some(0) => (None, &self.rows[..]),
            Some(1) => (Some(&self.rows[0].1), &self.rows[1..]),
            _ => {
                return Err(misfit(format!(
                    "{} has {} rows for {} strata",
                    self.source.name,
                    self.rows.len(),
                    row_labels.len()
                )));
            }
        };
        let (width, needed) = (body[0].1.len(), column_labels.map_or(1, <[String]>::len));
        let header: Option<Vec<&str>> = header.map(|cells| {
            // R leaves out the corner cell.
            let corner = (cells.len() < width).then_some("");
            corner.into_iter().chain(cells.iter().map(String::as_str)).collect()
        });
        let (mut columns, labelled) = match (&written.column, &header) {
            (Some(name), Some(header)) if column_labels.is_none() => {
                let at = locate(header, &[(name.text(), name.origin())], &self.source.name)?;
                let labelled = at[0] > 0;
                (at, labelled)
            }
            (None, _) if (needed..=needed + 1).contains(&width) => {
                let named = column_labels.zip(header.as_ref().and_then(|header| header.get(width - needed..width)));
                let order =
                    named.map_or(Ok((0..needed).collect()), |(labels, found)| self.order(labels, found, written))?;
                (order.into_iter().map(|at| at + width - needed).collect(), width > needed)
            }
            _ => {
                let problem = written.error(format!("{} has {width} columns for {needed}", self.source.name));
                return Err(problem.help("for a single index, name one column of the header with `column`"));
            }
        };
        let found: Vec<&str> = body.iter().map(|(_, cells)| cells[0].as_str()).collect();
        let mut order = if labelled { self.order(row_labels, &found, written)? } else { (0..body.len()).collect() };
        // A square matrix with labels on one side has the same order on the other.
        match (labelled, &header) {
            _ if column_labels != Some(row_labels) => {}
            (false, Some(_)) => order.clone_from(&columns),
            (true, None) => columns = order.iter().map(|at| at + 1).collect(),
            _ => {}
        }
        let cell = |row: usize, column: usize| {
            let (line, cells) = &body[row];
            let value =
                cells.get(column).filter(|_| cells.len() == width).and_then(|cell| numbers::parse(cell, self.decimal));
            let message = format!("expected {width} cells, with a number in column {}", column + 1);
            value.ok_or_else(|| Origin::at(&self.source, *line, 0).error(message).help("correct the row"))
        };
        order.iter().flat_map(|&row| columns.iter().map(move |&column| cell(row, column))).collect()
    }

    /// Where each label stands. Strata that are only counted go by position.
    fn order(&self, labels: &[String], found: &[&str], written: &TableSpec) -> Checked<Vec<usize>> {
        if labels.iter().enumerate().all(|(at, label)| *label == (at + 1).to_string()) {
            return Ok((0..labels.len()).collect());
        }
        let found: Vec<String> = found.iter().map(|label| plain(label)).collect();
        let missing = |label: &String| {
            written.error(format!("{} has no stratum `{label}`", self.source.name)).suggest(label, &found)
        };
        labels
            .iter()
            .map(|label| found.iter().position(|other| *other == plain(label)).ok_or_else(|| missing(label)))
            .collect()
    }
}
