//! Delimited text → cells. Finds the delimiter and the header by looking for the wanted columns.

use std::sync::Arc;

use super::table::{Cells, Table, Wanted, locate, plain, too_many_rows};
use crate::error::{Checked, Origin, Source};
use crate::limits;
use crate::spec::{File, Placed, decode, tidy};

pub const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is among the first rows.
const TITLE_ROWS: usize = 100;

/// Each row that is not blank, with its line.
pub fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, csv::StringRecord)> {
    let reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let numbered = |record: csv::StringRecord| {
        // A record's position lies before the empty lines that precede it.
        let (byte, line) = record.position().map_or((0, 1), |at| (at.byte() as usize, at.line() as usize));
        (line + text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count(), record)
    };
    reader.into_records().flatten().filter(|record| record.iter().any(|cell| !cell.trim().is_empty())).map(numbered)
}

pub fn text_source(file: &File, bytes: &[u8]) -> Checked<Arc<Source>> {
    if bytes.starts_with(b"PK\x03\x04")
        || bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0])
        || bytes.starts_with(&[0x1f, 0x8b])
    {
        return Err(file
            .error("this is a workbook or an archive, not a table")
            .help("unpack it, or save the sheet as CSV"));
    }
    Ok(Source::new(tidy(&file.path()).display().to_string(), "", decode(bytes)))
}

pub fn read(bytes: &[u8], file: &File, wanted: &[Wanted]) -> Checked<Table> {
    // Counting lines first is much quicker than parsing them.
    let starts_row = |pair: &&[u8]| pair[0] == b'\n' && !b"\r\n".contains(&pair[1]);
    if bytes.windows(2).filter(starts_row).count() > limits::DATA_ROWS + TITLE_ROWS {
        return Err(too_many_rows(file));
    }
    let source = text_source(file, bytes)?;
    let empty = || file.error(format!("{} is empty", source.name)).help("it needs a header and rows");
    let (delimiter, skipped, header) = find_header(&source.text, wanted).ok_or_else(empty)?;
    let positions = locate(&header.iter().collect::<Vec<_>>(), wanted, &source.name)?;
    let columns = positions.iter().map(|_| Cells::default()).collect();
    let mut table = Table { source: source.clone(), lines: Vec::new(), columns, typed: false, notes: Vec::new() };
    for (line, record) in records(&source.text, delimiter).skip(skipped + 1) {
        let problem = |message: String| Origin::at(&source, line, 0).error(message);
        if is_note(&record) {
            table.notes.push(line);
            continue;
        }
        if let Some(&note) = table.notes.first() {
            let problem = Origin::at(&source, note, 0).error("text stands between the rows");
            return Err(problem.help("remove the line, or keep one table in a file"));
        }
        if record.iter().skip(header.len()).any(|cell| !cell.trim().is_empty()) {
            let message = format!("this row has {} cells, but the header has {}", record.len(), header.len());
            return Err(problem(message).help(format!("put cells that hold `{}` in quotes", delimiter as char)));
        }
        if record.len() < header.len() && record.iter().any(|cell| cell.contains('\n')) {
            return Err(problem("a quote opens here and swallows the rows below".into()).help("close the quote"));
        }
        if table.lines.len() == limits::DATA_ROWS {
            return Err(too_many_rows(file));
        }
        table.lines.push(line);
        table.columns.iter_mut().zip(&positions).for_each(|(cells, &at)| cells.push(record.get(at).unwrap_or("")));
    }
    Ok(table)
}

/// A line such as `Source: Ministry of Health`.
fn is_note(record: &csv::StringRecord) -> bool {
    let mut cells = record.iter().map(str::trim).filter(|cell| !cell.is_empty());
    let is_prose = |cell: &str| !cell.starts_with(|c: char| c.is_ascii_digit()) && super::dates::split(cell).is_none();
    cells.next().is_some_and(|cell| is_prose(cell) && cell.contains(char::is_alphabetic)) && cells.next().is_none()
}

/// The delimiter and row with the most wanted columns, or else the most columns.
fn find_header(text: &str, wanted: &[Wanted]) -> Option<(u8, usize, csv::StringRecord)> {
    let names: Vec<String> = wanted.iter().map(|(name, _)| plain(name)).collect();
    let start = &text[..text.floor_char_boundary(1 << 20)];
    let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
        records(start, delimiter).take(TITLE_ROWS).enumerate().map(move |(row, (_, record))| (delimiter, row, record))
    });
    candidates.min_by_key(|(_, row, record)| {
        let found = record.iter().filter(|cell| names.contains(&plain(cell))).count();
        (std::cmp::Reverse((found, record.iter().filter(|cell| !cell.trim().is_empty()).count())), *row)
    })
}
