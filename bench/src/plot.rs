//! Latency against load, as an SVG picture.

use std::error::Error;
use std::path::Path;

use plotters::prelude::*;

/// Each point is retrievals a second, and milliseconds.
pub type Curve = (&'static str, Vec<(f64, f64)>);

pub fn draw(path: &Path, curves: &[Curve]) -> Result<(), Box<dyn Error>> {
    const COLOURS: [RGBColor; 3] =
        [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)];
    let points = || curves.iter().flat_map(|(_, points)| points);
    let rate = points().map(|point| point.0).fold(0.0, f64::max) * 1.05;
    let slowest = points().map(|point| point.1).fold(5.0, f64::max) * 2.0;

    let picture = SVGBackend::new(path, (720, 400)).into_drawing_area();
    picture.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&picture)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..rate, (0.01..slowest).log_scale())?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 16))
        .x_desc("Retrievals a second, on one core")
        .y_desc("Latency (ms)")
        .x_label_formatter(&|rate| format!("{rate:.0}"))
        .y_label_formatter(&|millis| format!("{}", (millis * 100.0).round() / 100.0))
        .draw()?;
    for ((name, points), colour) in curves.iter().zip(COLOURS) {
        let line =
            LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2)).point_size(3);
        let sample = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2));
        chart.draw_series(line)?.label(*name).legend(sample);
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(("sans-serif", 16))
        .background_style(WHITE)
        .draw()?;
    Ok(picture.present()?)
}
