//! Arguments, progress and printing.

mod arguments;
mod check;
mod cluster;
mod new;
mod print;
mod progress;
mod run;
mod show;
mod specs;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::error::{Diagnostic, Error, Result};
use crate::store::{REPORT, Results};
use crate::{report, runner, spec};
use arguments::{Arguments, Command};
use print::{Passed, say};

/// Runs the `epiloop` program. Not part of the stable API.
pub fn main() -> ExitCode {
    let Arguments { command, jobs } = Arguments::parse();
    print::hide_caught_panics();
    let outcome = runner::with_threads(jobs.map(usize::from), || perform(command)).flatten();
    match outcome.and_then(|passed| print::finish().map(|()| passed)) {
        Ok(passed) => ExitCode::from(u8::from(!passed)),
        Err(error) => {
            print::complain(&error);
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}

fn perform(command: Command) -> Result<Passed> {
    match command {
        Command::Run(arguments) => return run::run(&arguments),
        Command::Check(arguments) => return check::check(&arguments),
        Command::Diff { a, b } => return check::diff(&a, &b),
        Command::Submit(arguments) => return cluster::submit(arguments),
        Command::Status { result } => return cluster::status(&result),
        Command::Merge { result, strict } => return cluster::merge(&result, strict.strict),
        Command::Plan { spec, settings, resolved, strict } => {
            return run::plan(&spec, &settings.set, resolved, strict.strict);
        }
        Command::Show { result, table, format } => show::show(&Results::open(result)?, &table, format)?,
        Command::Report { result } => {
            let results = Results::open(&result)?;
            report::draw(&results)?;
            say(result.join(REPORT).display());
        }
        Command::New { name, from } => new::new(name.as_deref(), from.as_deref())?,
        Command::Models { name } => models(name.as_deref())?,
        Command::Schema => say(format_args!("{:#}", spec::json_schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "epiloop", &mut script);
            print::write(&script);
        }
    }
    Ok(true)
}

fn models(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        for (name, text) in spec::built_in_models() {
            say(format_args!("{name:<18}{}", text.lines().find_map(|line| line.strip_prefix("title: ")).unwrap_or("")));
        }
        return Ok(());
    };
    let names = spec::built_in_models().map(|model| model.0);
    let unknown = || Diagnostic::new(format!("there is no built-in model `{name}`")).suggest(name, names);
    print::write(spec::built_in_models().find(|model| model.0 == name).ok_or_else(unknown)?.1.as_bytes());
    Ok(())
}
