//! The tables of a result, and their files.

/// Tables stored as one file.
pub const SINGLE_TABLES: [&str; 6] = ["runs", "fits", "claims", "summary", "curves", "sensitivity"];
/// Tables stored as a folder of parts.
pub const PARTED_TABLES: [&str; 3] = ["trajectories", "baselines", "decisions"];
/// Tables that are computed in parts and stored as one file.
pub const JOINED_TABLES: [&str; 3] = ["runs", "fits", "curves"];

pub fn part_file(table: &str, part: usize) -> String {
    format!("{table}/part-{part:06}.parquet")
}
