//! One answer to Prometheus.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{
    CounterVec, GaugeVec, Histogram, HistogramOpts, Opts, TextEncoder, exponential_buckets,
};

const NAMESPACE: &str = "ringway";
const WELL_NAMED: &str = "a metric's name and labels are written in the source";

/// Figures, each under a name that gets `ringway_` before it. A label's value may be any text.
#[derive(Default)]
pub struct Page(Vec<MetricFamily>);

/// How long something takes, in buckets that double from 25 µs to 13 s. Clones share them.
#[derive(Clone)]
pub struct Latencies(Histogram);

impl Page {
    /// Adds totals that only rise, one for each combination of the labels' values.
    pub fn counters<const N: usize>(
        &mut self,
        (name, help): (&str, &str),
        labels: [&str; N],
        values: impl IntoIterator<Item = ([impl AsRef<str> + std::fmt::Debug; N], u64)>,
    ) {
        let family = CounterVec::new(options(name, help), &labels).expect(WELL_NAMED);
        values.into_iter().for_each(|(of, it)| family.with_label_values(&of).inc_by(it as f64));
        self.add(&family);
    }

    /// The same for values that rise and fall.
    pub fn gauges<const N: usize>(
        &mut self,
        (name, help): (&str, &str),
        labels: [&str; N],
        values: impl IntoIterator<Item = ([impl AsRef<str> + std::fmt::Debug; N], f64)>,
    ) {
        let family = GaugeVec::new(options(name, help), &labels).expect(WELL_NAMED);
        values.into_iter().for_each(|(of, value)| family.with_label_values(&of).set(value));
        self.add(&family);
    }

    /// Adds one total.
    pub fn counter(&mut self, about: (&str, &str), value: u64) {
        self.counters(about, [], [([""; 0], value)]);
    }

    /// Adds one value.
    pub fn gauge(&mut self, about: (&str, &str), value: f64) {
        self.gauges(about, [], [([""; 0], value)]);
    }

    /// Adds a histogram.
    pub fn latencies(&mut self, latencies: &Latencies) {
        self.add(&latencies.0);
    }

    pub(crate) fn text(&self) -> Result<String, String> {
        TextEncoder::new().encode_to_string(&self.0).map_err(|cause| cause.to_string())
    }

    fn add(&mut self, family: &impl Collector) {
        self.0.extend(family.collect().into_iter().filter(|it| !it.get_metric().is_empty()));
    }
}

impl Latencies {
    /// One that has seen nothing yet.
    pub fn new(name: &str, help: &str) -> Self {
        let buckets = exponential_buckets(25e-6, 2.0, 20).expect("they rise from above 0");
        let options = HistogramOpts::from(options(name, help)).buckets(buckets);
        Self(Histogram::with_opts(options).expect(WELL_NAMED))
    }

    /// Notes one time.
    pub fn observe(&self, time: Duration) {
        self.0.observe(time.as_secs_f64());
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace(NAMESPACE)
}
