use std::path::{Path, PathBuf};
use std::process::Command;

use epiloop::{Experiment, Results, Table};
use proptest::test_runner::{Config, RngSeed};

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn reference(name: &str) -> serde_json::Value {
    serde_json::from_slice(&std::fs::read(in_project(&format!("tests/reference/{name}.json"))).unwrap()).unwrap()
}

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2020),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not within {relative} of {expected}");
}

/// An empty folder to work in.
pub struct Lab(tempfile::TempDir);

pub struct Output {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Output {
    /// Checks the exit code, and that stdout or stderr has each text.
    #[track_caller]
    pub fn expect(self, code: i32, texts: &[&str]) -> Self {
        let all = format!("{}{}", self.out, self.err);
        assert_eq!(self.code, code, "{all}");
        texts.iter().for_each(|text| assert!(all.contains(text), "no `{text}` in:\n{all}"));
        self
    }
}

impl Lab {
    pub fn new() -> Self {
        Lab(tempfile::tempdir().unwrap())
    }

    /// With `spec.yaml` in it.
    pub fn with(spec: &str) -> Self {
        let lab = Lab::new();
        lab.write("spec.yaml", spec);
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_epiloop"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn epiloop(&self, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output { code: output.status.code().unwrap(), out, err }
    }

    /// Runs a spec through the library, without plots.
    #[track_caller]
    pub fn load_and_run(self, spec: &Path, settings: &[&str]) -> Ran {
        let run = Experiment::load_with(spec, &[settings, &["plots=[]"]].concat())
            .and_then(|own| own.run(self.path("results")));
        Ran { results: run.unwrap_or_else(|error| panic!("{error}")), _lab: self }
    }

    #[track_caller]
    pub fn run(self, settings: &[&str]) -> Ran {
        let spec = self.path("spec.yaml");
        self.load_and_run(&spec, settings)
    }
}

pub struct Ran {
    pub results: Results,
    _lab: Lab,
}

#[track_caller]
pub fn run(spec: &str) -> Ran {
    Lab::with(spec).run(&[])
}

pub fn texts(table: &Table, column: &str) -> Vec<String> {
    (0..table.rows()).map(|row| table.value(column, row).to_string()).collect()
}

impl Ran {
    pub fn table(&self, name: &str) -> Table {
        self.results.table(name).unwrap()
    }

    pub fn texts(&self, table: &str, column: &str) -> Vec<String> {
        texts(&self.table(table), column)
    }

    #[track_caller]
    pub fn column(&self, table: &str, column: &str) -> Vec<f64> {
        let why = || panic!("no `{column}` in {table}; errors: {:?}", self.texts("runs", "error"));
        self.table(table).numbers(column).unwrap_or_else(why).to_vec()
    }

    /// A column in the rows where another has the given text.
    pub fn select(&self, table: &str, column: &str, (key, wanted): (&str, impl ToString)) -> Vec<f64> {
        let rows = self.column(table, column).into_iter().zip(self.texts(table, key));
        rows.filter(|(_, own)| *own == wanted.to_string()).map(|(value, _)| value).collect()
    }

    /// Of the first run, which must have finished.
    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        assert_eq!(self.texts("runs", "error")[0], "");
        self.column("runs", name)[0]
    }

    pub fn estimates(&self, parameter: &str) -> Vec<f64> {
        self.select("fits", "estimate", ("parameter", parameter))
    }
}
