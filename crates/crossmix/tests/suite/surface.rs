//! The exported names. A name may be added here; none may go.

#[test]
fn the_exports_are_as_released() {
    let public = include_str!("../../src/lib.rs").split("pub mod internal").next().unwrap();
    let statements =
        public.split("\npub use ").skip(1).map(|rest| rest.split(';').next().unwrap().split_once("::").unwrap().1);
    let mut names: Vec<&str> = statements
        .flat_map(|list| list.split(|c: char| !c.is_alphanumeric()))
        .filter(|name| !name.is_empty())
        .collect();
    names.sort_unstable();
    let released = "Adjustment Coefficient ComparedModel Comparison Contrasts Correlation Covariance Coverage Diagnostic Difference Effect Error ErrorKind Family Fit Formula Gauge \
                    GaugeSource GaugeStudy Influence Intervals Law Link Mean Means MeansRequest Method Model Options Plan PlanRequest Predictions Progress RSquared \
                    Reliability ReliabilityCoefficient ReliabilityRequest Result Results Scale Simulation Source Study StudyRequest \
                    Table Test TestType Theory Topic Variance Watch compare fit gauge study";
    assert_eq!(names.join(" "), released);
}

#[test]
fn a_cancelled_watch_stops_the_work() {
    let (table, options) = (crossmix::Simulation::default().generate(1).unwrap(), crossmix::Options::default());
    options.watch.cancel();
    let error = crossmix::fit(&table, &crossmix::Formula::parse("y ~ (1|a)").unwrap(), &options).unwrap_err();
    assert_eq!(error.kind(), crossmix::ErrorKind::Cancelled);
}
