//! A Parquet file → cells, spelled as a clean CSV would spell them.

use std::io::Cursor;

use polars::prelude::{AnyValue, ParquetReader, PolarsError, SerReader, TimeUnit};

use super::table::{Cells, Table, Wanted, locate, too_many_rows};
use crate::error::{Checked, Source};
use crate::spec::{File, Placed};
use crate::{format, limits};

fn spell(value: AnyValue) -> String {
    match value {
        AnyValue::Null => String::new(),
        AnyValue::Date(day) => format::date(f64::from(day)),
        AnyValue::Datetime(ticks, unit, _) => {
            let per_second = match unit {
                TimeUnit::Nanoseconds => 1_000_000_000,
                TimeUnit::Microseconds => 1_000_000,
                TimeUnit::Milliseconds => 1_000,
            };
            chrono::DateTime::from_timestamp(ticks.div_euclid(per_second), 0)
                .unwrap_or_default()
                .naive_utc()
                .to_string()
        }
        AnyValue::Float64(number) => format::exact(number),
        AnyValue::Float32(number) => number.to_string(),
        other => other.get_str().map_or_else(|| other.to_string(), str::to_owned),
    }
}

pub fn read(bytes: &[u8], file: &File, wanted: &[Wanted]) -> Checked<Table> {
    let unreadable = |cause: &str| {
        file.error(format!("cannot read {} as Parquet: {cause}", file.text()))
            .help("write the file again, or save it as CSV")
    };
    crate::error::contain_panic(|| {
        let failed = |cause: PolarsError| unreadable(&cause.to_string());
        let mut reader = ParquetReader::new(Cursor::new(bytes));
        let schema = reader.schema().map_err(failed)?;
        let headers: Vec<&str> = schema.iter_names().map(|name| name.as_str()).collect();
        let names: Vec<String> =
            locate(&headers, wanted, file.text())?.iter().map(|&at| headers[at].to_owned()).collect();
        if reader.num_rows().map_err(failed)? > limits::DATA_ROWS {
            return Err(too_many_rows(file));
        }
        let distinct: indexmap::IndexSet<String> = names.iter().cloned().collect();
        let frame = reader.with_columns(Some(distinct.into_iter().collect())).finish().map_err(failed)?;
        let (mut columns, mut typed) = (Vec::new(), true);
        for name in &names {
            let values = frame.column(name).map_err(failed)?.as_materialized_series().rechunk();
            let mut cells = Cells::default();
            for value in values.iter() {
                let text = spell(value);
                typed &= !(values.dtype().is_string() && text.contains(','));
                cells.push(&text);
            }
            columns.push(cells);
        }
        let source = Source::new(format!("{} row", file.text()), "", "");
        Ok(Table { source, lines: (1..=frame.height()).collect(), columns, typed, notes: Vec::new() })
    })
    .unwrap_or_else(|| Err(unreadable("it is damaged, or has a column of an unsupported type")))
}
