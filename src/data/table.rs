//! The cells of the wanted columns of a file.

use std::sync::Arc;

use crate::error::{Checked, Diagnostic, Origin, Source};
use crate::limits;
use crate::spec::{File, Placed};

/// Many short texts in one allocation.
#[derive(Default)]
pub struct Cells {
    text: String,
    ends: Vec<u32>,
}

impl Cells {
    pub fn push(&mut self, cell: &str) {
        self.text += cell.trim();
        self.ends.push(self.text.len() as u32);
    }

    pub fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[row] as usize]
    }
}

pub struct Table {
    pub source: Arc<Source>,
    /// The line of each row; for Parquet, its number.
    pub lines: Vec<usize>,
    /// In the order asked for.
    pub columns: Vec<Cells>,
    /// Numbers were stored as numbers, so their spelling is not in doubt.
    pub typed: bool,
    /// Lines of text below the last row.
    pub notes: Vec<usize>,
}

/// A column's header as the spec writes it, and where.
pub type Wanted<'a> = (&'a str, &'a Origin);

/// Headers and labels compare without case or padding.
pub fn plain(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The position of each wanted column. An exact spelling wins over one that differs in case.
pub fn locate(headers: &[&str], wanted: &[Wanted], file: &str) -> Checked<Vec<usize>> {
    let find = |&(name, origin): &Wanted| {
        let among =
            |same: &dyn Fn(&str) -> bool| (0..headers.len()).filter(|&at| same(headers[at])).collect::<Vec<_>>();
        let exact = among(&|header| header.trim() == name);
        match if exact.is_empty() { among(&|header| plain(header) == plain(name)) } else { exact }[..] {
            [position] => Ok(position),
            [] => Err(origin
                .error(format!("{file} has no column `{name}`"))
                .suggest(name, headers.iter().map(|header| header.trim()))),
            _ => Err(origin.error(format!("{file} has more than one column `{name}`")).help("rename one in the file")),
        }
    };
    wanted.iter().map(find).collect()
}

pub fn too_many_rows(file: &File) -> Diagnostic {
    file.error(format!("the table has more than {} rows", limits::DATA_ROWS)).help("keep only the rows that are needed")
}

impl Table {
    pub fn error(&self, row: usize, message: impl Into<String>) -> Diagnostic {
        Origin::at(&self.source, self.lines[row], 0).error(message)
    }
}
