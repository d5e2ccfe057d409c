//! [`Table`] ↔ Parquet, through polars.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use polars::prelude as pl;
use polars::prelude::{IntoColumn, NewChunkedArray, SerReader};

use super::disk::write_bytes;
use super::table::{Column, Kind, Table, Value};
use crate::error::{Diagnostic, IoContext, Result};

const ROW_GROUP: usize = 1 << 17;

fn to_polars(name: &str, column: &Column, rows: Range<usize>) -> pl::Column {
    let name = pl::PlSmallStr::from(name);
    let plain = &column.values[rows.clone()];
    let values = plain.iter().map(|&value| (!value.is_nan()).then_some(value));
    let complete = !plain.iter().any(|value| value.is_nan());
    match column.kind {
        Kind::Number if complete => pl::Float64Chunked::from_vec(name, plain.to_vec()).into_column(),
        Kind::Number => pl::Float64Chunked::from_iter_options(name, values).into_column(),
        Kind::Integer if complete => {
            pl::Int64Chunked::from_vec(name, plain.iter().map(|&value| value as i64).collect()).into_column()
        }
        Kind::Integer => {
            pl::Int64Chunked::from_iter_options(name, values.map(|value| Some(value? as i64))).into_column()
        }
        Kind::Date => {
            pl::Int32Chunked::from_iter_options(name, values.map(|day| Some(day? as i32))).into_date().into_column()
        }
        Kind::Flag => pl::BooleanChunked::from_iter_options(name, values.map(|flag| Some(flag? != 0.0))).into_column(),
        Kind::Text => {
            let text = |row| if let Value::Text(text) = column.value(row) { Some(text) } else { None };
            pl::StringChunked::from_iter_options(name, rows.map(text)).into_column()
        }
    }
}

fn from_polars(column: &pl::Column) -> pl::PolarsResult<Column> {
    fn filled<T>(values: impl Iterator<Item = Option<T>>, number: impl Fn(T) -> f64) -> impl Iterator<Item = f64> {
        values.map(move |value| value.map_or(f64::NAN, &number))
    }
    Ok(match column.dtype() {
        pl::DataType::Int64 => Column::new(Kind::Integer, filled(column.i64()?.iter(), |value| value as f64)),
        pl::DataType::Date => Column::new(Kind::Date, filled(column.date()?.physical().iter(), f64::from)),
        pl::DataType::Boolean => Column::new(Kind::Flag, filled(column.bool()?.iter(), f64::from)),
        pl::DataType::String => Column::of_texts(column.str()?.iter()),
        _ => Column::new(Kind::Number, filled(column.f64()?.iter(), |value| value)),
    })
}

fn encode(table: &Table, to: impl Write) -> pl::PolarsResult<()> {
    let frame = |rows: Range<usize>| {
        pl::DataFrame::new(
            rows.len(),
            table.columns.iter().map(|(name, column)| to_polars(name, column, rows.clone())).collect(),
        )
    };
    let writer = pl::ParquetWriter::new(to).set_parallel(false).with_compression(pl::ParquetCompression::Snappy);
    let mut writer = writer.batched(frame(0..0)?.schema())?;
    for first in (0..table.rows()).step_by(ROW_GROUP) {
        writer.write_batch(&frame(first..table.rows().min(first + ROW_GROUP))?)?;
    }
    writer.finish().map(drop)
}

/// In memory, because polars would report a full disk as a malformed file.
pub fn bytes_for(path: &Path, table: &Table) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    encode(table, &mut bytes).map_err(std::io::Error::other).doing("write", path).map(|()| bytes)
}

pub fn write(path: &Path, table: &Table) -> Result<()> {
    write_bytes(path, &bytes_for(path, table)?)
}

/// A Parquet file ends with a mark, which one that was cut short lacks.
pub fn has_its_end(path: &Path) -> bool {
    let mut mark = [0; 4];
    let read =
        File::open(path).and_then(|mut file| file.seek(SeekFrom::End(-4)).and_then(|_| file.read_exact(&mut mark)));
    read.is_ok() && mark == *b"PAR1"
}

/// Reads those of the `wanted` columns that the file has, or all.
pub fn read(path: &Path, wanted: Option<&[&str]>) -> Result<Table> {
    let mut reader =
        pl::ParquetReader::new(File::open(path).doing("read", path)?).read_parallel(pl::ParallelStrategy::None);
    let decode = || {
        let present = reader
            .schema()?
            .iter_names()
            .filter(|name| wanted.is_none_or(|wanted| wanted.contains(&name.as_str())))
            .map(|name| name.to_string())
            .collect();
        let frame = reader.with_columns(Some(present)).finish()?;
        frame
            .columns()
            .iter()
            .map(|column| Ok((column.name().to_string(), from_polars(column)?)))
            .collect::<pl::PolarsResult<_>>()
    };
    let columns = crate::error::contain_panic(decode).and_then(Result::ok);
    let damaged = || Diagnostic::new(format!("{} is damaged", path.display())).help("run the spec again with --force");
    Ok(Table { columns: columns.ok_or_else(damaged)? })
}
