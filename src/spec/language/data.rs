//! Sources of observed series.

use crate::spec::collections::{Named, OneOrMore};
use crate::spec::declare::{block, choice};
use crate::spec::node::Node;
use crate::spec::scalar::{File, Text};
use crate::spec::shape::Role;

choice! {
    pub enum SeriesKind {
        Prevalence = "prevalence",
        Cumulative = "cumulative",
        Incidence = "incidence",
    }
}

choice! {
    pub enum Falls {
        Keep = "keep",
        Drop = "drop",
        Flatten = "flatten",
    }
}

fn kind_of_series(node: &Node) -> (String, String) {
    let (kind, noun) = match node.text_of("kind") {
        Some("cumulative") => ("cumulative", "a cumulative series"),
        Some("incidence") => ("incidence", "an incidence series"),
        _ => ("prevalence", "a series of this kind"),
    };
    (kind.into(), noun.into())
}

block! {
    pub struct SeriesSpec: short_for("column").kinds(kind_of_series) {
        /// The column's header; default: the series' name
        column: Option<Text>,
        /// What the values count
        kind: Option<SeriesKind>,
        /// The time that one incidence value covers; default: the spacing of the rows
        period: Option<Text> => only(&["incidence"]),
        /// What to do where a cumulative series falls
        falls: Option<Falls> => only(&["cumulative"]),
    }
}

choice! {
    pub enum DateOrder {
        DayFirst = "day_first",
        MonthFirst = "month_first",
    }
}

choice! {
    pub enum Decimal {
        Point = "point",
        Comma = "comma",
    }
}

choice! {
    pub enum Repeated {
        First = "first",
        Last = "last",
        Sum = "sum",
    }
}

block! {
    pub struct SourceSpec {
        /// CSV, TSV or Parquet
        file: File,
        /// The column of dates or times
        time: Text,
        /// Keep only rows with these values
        r#where: Named<Text>,
        /// NAME: COLUMN, read as `data.NAME`
        series: Named<SeriesSpec> => required().keys_are(Role::Series),
        /// Settles dates such as 03/04/2020
        dates: Option<DateOrder>,
        /// Settles numbers such as 1.234
        decimal: Option<Decimal>,
        /// What to do with rows that share a time
        repeated: Option<Repeated>,
        /// Further spellings of a missing value
        missing: OneOrMore<Text>,
    }
}
