//! Tests of the product as its users meet it. They are one binary, because each would take long to link.

mod checks;
mod commands;
mod controllers;
mod data;
mod docs;
mod errors;
mod fits;
mod language;
mod papers;
mod search;
mod solvers;
mod storage;
mod strata;
mod support;
mod uncertainty;
