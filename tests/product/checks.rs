use crate::support::*;

const SPEC: &str = "
model: sir
horizon: {end: 100}
scenarios: {a: {}, b: {parameters: {I0: 50}}}
sweep: {beta: [0.3, 0.4]}
metrics: {top: peak(I)}
";

fn accepted() -> Lab {
    let lab = Lab::with(SPEC);
    lab.epiloop("check spec.yaml").expect(1, &["nothing is stored"]);
    lab.epiloop("check spec.yaml --accept").expect(0, &[]);
    lab
}

#[test]
fn a_small_change_fails_and_round_off_does_not() {
    let lab = accepted();
    let before = lab.read("results/accepted/spec/manifest.json");
    lab.epiloop("check spec.yaml --set gamma=gamma*(1+1e-13)").expect(0, &["values agree"]);
    let texts = ["first: `top` in runs, run [a, beta = 0.3]", "worst:", "changed: parameters.gamma"];
    lab.epiloop("check spec.yaml --set gamma=gamma*1.0001 --junit out.xml").expect(1, &texts);
    assert!(lab.read("out.xml").contains("failures=\"1\""));
    lab.epiloop("check spec.yaml --set gamma=gamma*1.0001 --set check.rtol=0.01").expect(0, &[]);
    assert_eq!(lab.read("results/accepted/spec/manifest.json"), before);
}

#[test]
fn runs_are_matched_by_what_they_are() {
    let lab = accepted();
    lab.write(
        "spec.yaml",
        SPEC.replace("a: {}, b: {parameters: {I0: 50}}", "b: {parameters: {I0: 50}}, a: {}")
            .replace("0.3, 0.4", "0.4, 0.3"),
    );
    lab.epiloop("check spec.yaml").expect(0, &[]);
    lab.epiloop("check spec.yaml --set beta=0.3").expect(1, &["only the accepted result has 2 runs"]);
    lab.epiloop("check spec.yaml --set metrics.more=1").expect(1, &["only this run has the column `more`"]);
}

#[test]
fn a_change_that_no_metric_sees_is_found_in_the_trajectories() {
    let lab = accepted();
    lab.epiloop("run spec.yaml --set initial.R=1").expect(0, &[]);
    lab.epiloop("diff results/accepted/spec results/spec").expect(1, &["`R` in trajectories", "t = 0"]);
    lab.epiloop("diff results/spec results/spec").expect(0, &[]);
}

#[test]
fn a_failing_result_is_not_accepted() {
    let lab = Lab::with(&format!("{SPEC}claims: [{{says: Small, holds: top < 1}}]"));
    lab.epiloop("check spec.yaml --accept").expect(1, &["Small", "not accepted"]);
    assert!(!lab.path("results").exists());
}
