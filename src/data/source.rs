//! One entry of `data` → its series. Spellings are decided from whole columns, and never guessed.

use std::sync::Arc;

use indexmap::IndexSet;

use super::numbers::{self, Evidence};
use super::series::{Observations, Series};
use super::table::{Table, Wanted, plain};
use super::{dates, parquet, text};
use crate::error::{Checked, Diagnostics, Origin};
use crate::spec::language::{DateOrder, Decimal, Falls, Repeated, SeriesKind, SeriesSpec, SourceSpec};
use crate::spec::{Files, Placed};
use crate::warning::{Code, Warnings};
use crate::{format, limits};

/// The table's columns are the time, then the series, then those of `where`.
struct Reader<'a> {
    node: &'a SourceSpec,
    table: Table,
    series_count: usize,
    day_zero: Option<f64>,
}

pub fn read(
    files: &Files,
    node: &SourceSpec,
    day_zero: Option<f64>,
    warnings: &mut Warnings,
) -> Result<Observations, Diagnostics> {
    let mut wanted: Vec<Wanted> = vec![(node.time.text(), node.time.origin())];
    for (name, series) in node.series.iter() {
        wanted.push(series.column.as_ref().map_or((name, series.origin()), |column| (column.text(), column.origin())));
    }
    let series_count = wanted.len() - 1;
    wanted.extend(node.r#where.iter().map(|(column, value)| (column.as_str(), value.key())));

    let bytes = files.read_table(&node.file, limits::DATA_BYTES)?;
    let read = if bytes.starts_with(b"PAR1") { parquet::read } else { text::read };
    let table = read(&bytes, &node.file, &wanted)?;
    if let Some(&first) = table.notes.first() {
        let message = format!("skipped the text below the table, on line {}", format::list(&table.notes));
        let problem = Origin::at(&table.source, first, 0).error(message);
        warnings.push(Code::TextBelowTable, problem.help("check that it holds no rows, and remove it"));
    }

    let reader = Reader { node, table, series_count, day_zero };
    let rows = reader.selected_rows()?;
    let mut timed: Vec<(f64, usize)> = reader.times(&rows)?.into_iter().zip(rows).collect();
    timed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let groups: Vec<&[(f64, usize)]> = timed.chunk_by(|a, b| a.0 == b.0).collect();
    reader.refuse_repeats(&groups)?;
    let (mut observations, mut problems) = (Observations::new(), Diagnostics::default());
    for (index, (name, written)) in node.series.iter().enumerate() {
        let series =
            reader.series(index + 1, &groups).and_then(|series| reader.of_kind(series, name, written, warnings));
        observations.extend(problems.keep(series).map(|series| (name.to_owned(), Arc::new(series))));
    }
    problems.or(observations)
}

impl Reader<'_> {
    fn cell(&self, column: usize, row: usize) -> &str {
        self.table.columns[column].get(row)
    }

    fn all_rows(&self) -> std::ops::Range<usize> {
        0..self.table.lines.len()
    }

    fn list_times(&self, times: impl Iterator<Item = f64>) -> String {
        format::list(times.map(|t| format::time(t, self.day_zero)))
    }

    fn selected_rows(&self) -> Checked<Vec<usize>> {
        let mut rows: Vec<usize> = self.all_rows().collect();
        if rows.is_empty() {
            return Err(self.node.file.error("the table has a header but no rows").help("check the file"));
        }
        for (index, (name, value)) in self.node.r#where.iter().enumerate() {
            let (column, wanted) = (1 + self.series_count + index, plain(value.text()));
            let present: IndexSet<&str> = rows.iter().map(|&row| self.cell(column, row)).collect();
            let matching: IndexSet<&str> = present.iter().copied().filter(|cell| plain(cell) == wanted).collect();
            if matching.is_empty() {
                return Err(value
                    .error(format!("no row has `{}` in `{name}`", value.text()))
                    .suggest(value.text(), present));
            }
            rows.retain(|&row| matching.contains(self.cell(column, row)));
        }
        Ok(rows)
    }

    fn times(&self, rows: &[usize]) -> Checked<Vec<f64>> {
        let dated = rows.iter().any(|&row| {
            dates::split(self.cell(0, row))
                .is_some_and(|date| date.day(DateOrder::DayFirst).or(date.day(DateOrder::MonthFirst)).is_some())
        });
        match self.day_zero {
            Some(zero) if dated => Ok(self.days(rows)?.into_iter().map(|day| day - zero).collect()),
            None if dated => {
                let problem = self.node.time.error("this column holds dates, but the horizon has none");
                Err(problem.help("give `horizon.start` and `horizon.end` as dates"))
            }
            _ => self.numeric_times(rows),
        }
    }

    fn numeric_times(&self, rows: &[usize]) -> Checked<Vec<f64>> {
        let decimal = self.decimal(0)?;
        let time = |&row: &usize| match numbers::parse(self.cell(0, row), decimal) {
            Some(serial) if self.day_zero.is_some() && serial >= 20_000.0 => {
                let problem =
                    self.table.error(row, format!("`{}` looks like a date stored as a number", self.cell(0, row)));
                Err(problem.help("format the column as dates, and save it again"))
            }
            Some(t) => Ok(t),
            None => Err(self.not_a_time(row)),
        };
        rows.iter().map(time).collect()
    }

    fn not_a_time(&self, row: usize) -> crate::error::Diagnostic {
        match self.cell(0, row) {
            "" => self.table.error(row, "this row has no time").help("fill it in, or remove the row"),
            cell => self
                .table
                .error(row, format!("`{cell}` is not a date or a time like those in its column"))
                .help("write dates one way, such as 2020-03-22 or 22/03/2020, and remove rows of totals"),
        }
    }

    fn order(&self) -> Checked<DateOrder> {
        if let Some(order) = self.node.dates {
            return Ok(order);
        }
        let mut ambiguous = None;
        for (row, date) in self.all_rows().filter_map(|row| Some((row, dates::split(self.cell(0, row))?))) {
            match (date.day(DateOrder::DayFirst), date.day(DateOrder::MonthFirst)) {
                (Some(_), None) => return Ok(DateOrder::DayFirst),
                (None, Some(_)) => return Ok(DateOrder::MonthFirst),
                (a, b) if a != b => ambiguous = ambiguous.or(Some(row)),
                _ => {}
            }
        }
        ambiguous.map_or(Ok(DateOrder::DayFirst), |row| {
            let message =
                format!("`{}` could have the day or the month first, and no other row decides", self.cell(0, row));
            Err(self.table.error(row, message).help("add `dates: day_first` or `dates: month_first` to this source"))
        })
    }

    fn days(&self, rows: &[usize]) -> Checked<Vec<f64>> {
        let order = self.order()?;
        let moment = |&row: &usize| {
            let date = dates::split(self.cell(0, row));
            date.and_then(|date| Some((date.day(order)?, date.time_of_day))).ok_or_else(|| self.not_a_time(row))
        };
        let moments: Vec<(f64, f64)> = rows.iter().map(moment).collect::<Checked<_>>()?;
        let days: IndexSet<u64> = moments.iter().map(|moment| moment.0.to_bits()).collect();
        // A daily table's clock only says when it was published.
        let within_days = 2 * moments.len() >= 3 * days.len();
        Ok(moments.into_iter().map(|(day, clock)| if within_days { day + clock } else { day }).collect())
    }

    fn evidence(&self, column: usize) -> Evidence {
        numbers::weigh(self.all_rows().map(|row| (row, self.cell(column, row))))
    }

    fn decimal(&self, column: usize) -> Checked<Decimal> {
        let row = match (self.node.decimal, self.evidence(column)) {
            (Some(Decimal::Comma), _) if !self.table.typed => return Ok(Decimal::Comma),
            (Some(_), _) | (_, Evidence::Either) => return Ok(Decimal::Point),
            _ if self.table.typed => return Ok(Decimal::Point),
            (_, Evidence::Only(decimal)) => return Ok(decimal),
            (_, Evidence::Ambiguous(row)) => row,
        };
        let others: Vec<Evidence> = (1..=self.series_count).map(|other| self.evidence(other)).collect();
        match [Decimal::Point, Decimal::Comma].map(|decimal| others.contains(&Evidence::Only(decimal))) {
            [true, false] => Ok(Decimal::Point),
            [false, true] => Ok(Decimal::Comma),
            _ => {
                let cell = self.cell(column, row);
                let message = format!("`{cell}` could hold decimals or thousands, and no other row decides");
                Err(self.table.error(row, message).help("add `decimal: point` or `decimal: comma` to this source"))
            }
        }
    }

    fn refuse_repeats(&self, groups: &[&[(f64, usize)]]) -> Checked<()> {
        let repeated = || groups.iter().filter(|group| group.len() > 1);
        match repeated().next() {
            Some(group) if self.node.repeated.is_none() => {
                let message =
                    format!("more than one row has the time {}", self.list_times(repeated().map(|group| group[0].0)));
                let help = "pick one region with `where: {COLUMN: VALUE}`, or add `repeated: first`, `last` or `sum`";
                Err(self.table.error(group[1].1, message).help(help))
            }
            _ => Ok(()),
        }
    }

    fn value(&self, column: usize, row: usize, decimal: Decimal) -> Checked<Option<f64>> {
        let cell = self.cell(column, row);
        if numbers::is_missing(cell) || self.node.missing.iter().any(|spelling| spelling.text() == cell) {
            return Ok(None);
        }
        let mark = if decimal == Decimal::Point { "point" } else { "comma" };
        numbers::parse(cell, decimal).map(Some).ok_or_else(|| {
            let problem = self.table.error(row, format!("`{cell}` is not a number with a decimal {mark}"));
            problem.help("correct it, or list it under `missing` in this source")
        })
    }

    fn series(&self, column: usize, groups: &[&[(f64, usize)]]) -> Checked<Series> {
        let (decimal, mut series) = (self.decimal(column)?, Series::default());
        for group in groups {
            let values: Vec<Option<f64>> =
                group.iter().map(|&(_, row)| self.value(column, row, decimal)).collect::<Checked<_>>()?;
            let value = match self.node.repeated {
                // A total with a part missing is not known.
                Some(Repeated::Sum) => values.into_iter().sum(),
                Some(Repeated::Last) => values.into_iter().flatten().next_back(),
                _ => values.into_iter().flatten().next(),
            };
            series.values.extend(value);
            if value.is_some() { &mut series.times } else { &mut series.gaps }.push(group[0].0);
        }
        Ok(series)
    }

    fn of_kind(
        &self,
        mut series: Series,
        name: &str,
        written: &SeriesSpec,
        warnings: &mut Warnings,
    ) -> Checked<Series> {
        if series.times.is_empty() {
            return Err(written
                .key()
                .error(format!("the series `{name}` has no values"))
                .help("check its column and `where`"));
        }
        match written.kind.unwrap_or_default() {
            SeriesKind::Cumulative => self.treat_falls(&mut series, name, written, warnings)?,
            SeriesKind::Incidence => series.period = Some(reporting_period(&series, written)?),
            SeriesKind::Prevalence => {}
        }
        series.is_cumulative = written.kind == Some(SeriesKind::Cumulative);
        Ok(series)
    }

    fn treat_falls(
        &self,
        series: &mut Series,
        name: &str,
        written: &SeriesSpec,
        warnings: &mut Warnings,
    ) -> Checked<()> {
        let falls = (1..series.times.len()).filter(|&at| series.values[at] < series.values[at - 1]);
        let dates = self.list_times(falls.map(|at| series.times[at]));
        if dates.is_empty() {
            return Ok(());
        }
        let message = format!("the cumulative series `{name}` falls on {dates}");
        let help = "add `falls: keep`, `falls: drop` (the values that were revised down) or `falls: flatten`";
        let treatment = written.falls.ok_or_else(|| written.key().error(&message).help(help))?;
        // A fall is a correction, so the later figure is the better one.
        let mut ceiling = f64::INFINITY;
        for value in series.values.iter_mut().rev() {
            ceiling = ceiling.min(*value);
            match treatment {
                Falls::Flatten => *value = ceiling,
                Falls::Drop if *value > ceiling => *value = f64::NAN,
                _ => {}
            }
        }
        let (kept, dropped): (Vec<_>, Vec<_>) =
            series.times.iter().zip(&series.values).partition(|row| !row.1.is_nan());
        series.gaps.extend(dropped.iter().map(|row| row.0));
        (series.times, series.values) = kept.into_iter().map(|(t, value)| (*t, *value)).unzip();
        let problem = written.key().error(format!("{message} (falls: {treatment})"));
        warnings.push(Code::SeriesFalls, problem.help("check that these are corrections"));
        Ok(())
    }
}

fn reporting_period(series: &Series, written: &SeriesSpec) -> Checked<f64> {
    if let Some(period) = &written.period {
        let positive = Some(period.number()?).filter(|period| *period > 0.0 && period.is_finite());
        return positive.ok_or_else(|| period.error("a period must be positive").help("write 7 for weekly counts"));
    }
    let spacings: Vec<f64> = series.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let shortest = spacings.iter().copied().fold(f64::INFINITY, f64::min);
    let usual = spacings.iter().filter(|&&spacing| spacing < shortest * (1.0 + 1e-9)).count();
    if 2 * usual > spacings.len() {
        return Ok(shortest);
    }
    let problem = written.key().error("the rows are not evenly spaced, so the time that one value covers is unclear");
    Err(problem.help("add `period: 1` for daily counts, or `period: 7` for weekly ones"))
}
