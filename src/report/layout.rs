//! Places a chart's title, panels, axes and legend on a canvas.

use plotters::style::text_anchor::HPos;
use plotters::style::{Color, RGBColor};

use super::canvas::{Canvas, Lettering};
use super::chart::{Axis, Chart, GREY, INK, Mark, Pane, Panel, Pen, Point, Scale, Swatch, ramp};
use super::font;
use super::ruler::{Extent, Ruler};

const MARGIN: f64 = 16.0;
const PANE_GAP: f64 = 10.0;
const GRID: RGBColor = RGBColor(230, 230, 230);
const LABEL: Lettering = Lettering { size: 13.0, colour: INK, anchor: HPos::Center, upright: true };
const TICK: Lettering = Lettering { size: 12.0, ..LABEL };
const LONGEST_TICK: f64 = 130.0;

/// A pane's place on the canvas, with its axes.
struct Frame<'a> {
    left: f64,
    top: f64,
    size: Point,
    rulers: [&'a Ruler<'a>; 2],
}

pub fn lay_out(chart: &Chart) -> Canvas {
    let columns = chart.columns.unwrap_or(match chart.panels.len() {
        0 | 1 => 1,
        2 | 4 => 2,
        _ => 3,
    });
    let (mut canvas, width) = (Canvas::default(), [800.0, 1040.0, 1320.0][columns.min(3) - 1]);
    let (room, mut top) = (width - 2.0 * MARGIN, MARGIN);
    let notes = chart.notes.join(" ");
    for (text, size, colour) in [(&chart.title, 17.0, INK), (&notes, 12.0, RGBColor(90, 90, 90))] {
        for line in font::wrapped(text, size, room) {
            canvas.text((MARGIN, top + 0.6 * size), &line, Lettering { size, colour, anchor: HPos::Left, ..LABEL });
            top += 1.45 * size;
        }
    }
    let usual_height = [360.0, 280.0, 240.0][columns.min(3) - 1];
    for row in chart.panels.chunks(columns) {
        let panel_width = room / columns as f64;
        let place = |(at, panel)| {
            draw_panel(&mut canvas, panel, (MARGIN + at as f64 * panel_width, top + 10.0), (panel_width, usual_height))
        };
        top = row.iter().enumerate().filter(|own| !own.1.panes.is_empty()).map(place).fold(top, f64::max);
    }
    if let Some((axis, ends)) = &chart.colour_bar {
        top = draw_colour_bar(&mut canvas, axis, *ends, (width / 2.0 - 200.0, top + 12.0));
    }
    canvas.size = (width, (draw_legend(&mut canvas, &chart.legend, top + 6.0, width) + MARGIN / 2.0).ceil());
    canvas
}

fn ruler<'a, 'b>(axis: &'a Axis, panes: impl IntoIterator<Item = &'b Pane>, pick: fn(Point) -> f64) -> Ruler<'a> {
    let mut extent = Extent::default();
    for mark in panes.into_iter().flat_map(|pane| &pane.marks) {
        mark.for_each_point(|point| extent.include(&axis.scale, pick(point)));
    }
    Ruler::new(axis, extent)
}

/// Returns the panel's lower edge.
fn draw_panel(canvas: &mut Canvas, panel: &Panel, (start, mut top): Point, (width, usual_height): Point) -> f64 {
    let sharing = panel.panes.iter().filter(|pane| pane.height.is_none()).count() as f64;
    let height = |pane: &Pane| pane.height.unwrap_or((usual_height / sharing).max(140.0));
    let rulers: Vec<Ruler> = panel.panes.iter().map(|pane| ruler(&pane.y, [pane], |point| point.1)).collect();
    let ticks_of = |(pane, ruler): (&Pane, &Ruler)| {
        let spacing = if matches!(pane.y.scale, Scale::Labels(_)) { 13.0 } else { 36.0 };
        let ticks = ruler.ticks(((height(pane) / spacing) as usize).max(3)).into_iter();
        ticks.map(|(share, label)| (share, font::fitted(&label.replace('\n', " "), TICK.size, LONGEST_TICK))).collect()
    };
    let ticks: Vec<Vec<(f64, String)>> = panel.panes.iter().zip(&rulers).map(ticks_of).collect();
    let widest = ticks.iter().flatten().map(|tick| font::width(&tick.1, TICK.size)).fold(24.0, f64::max);
    let (left, inner) = (start + widest + 32.0, width - widest - 52.0);
    let x = ruler(&panel.x, &panel.panes, |point| point.0);
    let x_ticks = horizontal_ticks(&x, inner);
    if !panel.heading.is_empty() {
        let heading = font::fitted(&panel.heading, 14.0, inner);
        canvas.text((left + inner / 2.0, top + 8.0), &heading, Lettering { size: 14.0, ..LABEL });
        top += 22.0;
    }
    for ((pane, y), ticks) in panel.panes.iter().zip(&rulers).zip(&ticks) {
        let frame = Frame { left, top, size: (inner, height(pane)), rulers: [&x, y] };
        for &(share, _) in &x_ticks {
            canvas.line(&[frame.at(share, 0.0), frame.at(share, 1.0)], Pen::thin(GRID));
        }
        for (share, label) in ticks {
            let (_, level) = frame.at(0.0, *share);
            if !matches!(pane.y.scale, Scale::Labels(_)) {
                canvas.line(&[(left, level), (left + inner, level)], Pen::thin(GRID));
            }
            canvas.text((left - 6.0, level + 1.0), label, Lettering { anchor: HPos::Right, ..TICK });
        }
        frame.draw(canvas, &pane.marks);
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        canvas.line(&corners.map(|(x, y)| frame.at(x, y)), Pen::thin(GREY));
        let label = font::fitted(&pane.y.label, LABEL.size, frame.size.1 + PANE_GAP);
        canvas.text((start + 10.0, top + frame.size.1 / 2.0), &label, Lettering { upright: false, ..LABEL });
        top += frame.size.1 + PANE_GAP;
    }
    draw_scale(canvas, &panel.x.label, &x_ticks, (left, top - PANE_GAP), inner)
}

/// As many ticks as have room for their labels.
fn horizontal_ticks(ruler: &Ruler, width: f64) -> Vec<(f64, String)> {
    let ticks = |most: usize| -> Vec<(f64, String)> {
        let cut = |(share, label): (f64, String)| (share, font::fitted(&label, TICK.size, LONGEST_TICK));
        ruler.ticks(most).into_iter().map(cut).collect()
    };
    let apart = |pair: &[(f64, String)]| {
        (pair[1].0 - pair[0].0) * width >= pair.iter().map(|tick| font::width(&tick.1, TICK.size) / 2.0 + 5.0).sum()
    };
    let mut choices = (2..=(width / 48.0).min(10.0) as usize).rev().map(ticks);
    choices.find(|ticks| ticks.windows(2).all(apart)).unwrap_or_else(|| ticks(2))
}

/// A horizontal axis' ticks and label. Returns their lower edge.
fn draw_scale(canvas: &mut Canvas, label: &str, ticks: &[(f64, String)], (left, top): Point, width: f64) -> f64 {
    for (share, text) in ticks {
        let x = left + share * width;
        canvas.line(&[(x, top), (x, top + 4.0)], Pen::thin(GREY));
        canvas.text((x, top + 14.0), text, TICK);
    }
    let bottom = top + 8.0 + 15.0 * ticks.iter().map(|tick| tick.1.lines().count()).max().unwrap_or(1) as f64;
    canvas.text((left + width / 2.0, bottom + 10.0), &font::fitted(label, LABEL.size, width), LABEL);
    bottom + if label.is_empty() { 0.0 } else { 20.0 }
}

fn draw_colour_bar(canvas: &mut Canvas, axis: &Axis, ends: [f64; 2], (left, top): Point) -> f64 {
    const WIDTH: f64 = 400.0;
    const SHADES: usize = 100;
    for shade in 0..SHADES {
        let [from, to] = [shade, shade + 1].map(|edge| edge as f64 / SHADES as f64);
        canvas.block([(left + from * WIDTH, top), (left + to * WIDTH, top + 14.0)], ramp((from + to) / 2.0).into());
    }
    let ticks = horizontal_ticks(&Ruler::new(axis, Extent::of(&axis.scale, ends)), WIDTH);
    draw_scale(canvas, &axis.label, &ticks, (left, top + 14.0), WIDTH)
}

/// In centred rows beneath the panels, where it hides no curve. Returns its lower edge.
fn draw_legend(canvas: &mut Canvas, legend: &[(String, Swatch)], mut top: f64, width: f64) -> f64 {
    let mut rows: Vec<Vec<(String, Swatch, f64)>> = Vec::new();
    let used = |row: &[(String, Swatch, f64)]| row.iter().map(|entry| entry.2).sum::<f64>();
    for (label, swatch) in legend {
        let label = font::fitted(&label.replace('\n', " "), LABEL.size, 480.0);
        let own = font::width(&label, LABEL.size) + 52.0;
        match rows.last_mut().filter(|row| used(row) + own <= width - MARGIN) {
            Some(row) => row.push((label, *swatch, own)),
            None => rows.push(vec![(label, *swatch, own)]),
        }
    }
    for row in rows {
        let (mut left, middle) = ((width - used(&row)) / 2.0 + 9.0, top + 11.0);
        for (label, swatch, own) in row {
            match swatch {
                Swatch::Line(pen) => canvas.line(&[(left, middle), (left + 28.0, middle)], pen),
                Swatch::Dot(colour) => canvas.dot((left + 20.0, middle), 3.5, colour),
                Swatch::Fill(colour, opacity) => {
                    canvas.block([(left + 8.0, middle - 6.0), (left + 28.0, middle + 6.0)], colour.mix(opacity));
                }
            }
            canvas.text((left + 34.0, middle + 1.0), &label, Lettering { anchor: HPos::Left, ..LABEL });
            left += own;
        }
        top += 22.0;
    }
    top
}

impl Frame<'_> {
    fn at(&self, across: f64, up: f64) -> Point {
        (self.left + across * self.size.0, self.top + (1.0 - up) * self.size.1)
    }

    fn shares(&self, (x, y): Point) -> [f64; 2] {
        [self.rulers[0].share(x), self.rulers[1].share(y)]
    }

    /// `None` for a point off the axes.
    fn place(&self, point: Point) -> Option<Point> {
        let [across, up] = self.shares(point);
        [across, up].iter().all(|share| (-1e-6..=1.0 + 1e-6).contains(share)).then(|| self.at(across, up))
    }

    /// A point off the axes goes to their edge.
    fn nearest(&self, point: Point) -> Point {
        let [across, up] = self.shares(point).map(|share| if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) });
        self.at(across, up)
    }

    fn draw(&self, canvas: &mut Canvas, marks: &[Mark]) {
        let mut notes: Vec<[Point; 2]> = Vec::new();
        for mark in marks {
            match mark {
                Mark::Line(points, pen) => {
                    let placed: Vec<Option<Point>> = points.iter().map(|&point| self.place(point)).collect();
                    for stretch in placed.split(Option::is_none).filter(|stretch| stretch.len() > 1) {
                        canvas.line(&stretch.iter().flatten().copied().collect::<Vec<_>>(), *pen);
                    }
                }
                Mark::Dots(points, colour, radius) => {
                    points
                        .iter()
                        .filter_map(|&point| self.place(point))
                        .for_each(|at| canvas.dot(at, *radius, *colour));
                }
                Mark::Band([lower, upper], colour, opacity) => {
                    let outline = lower.iter().chain(upper.iter().rev()).filter(|point| !point.1.is_nan());
                    canvas
                        .polygon(&outline.map(|&point| self.nearest(point)).collect::<Vec<_>>(), colour.mix(*opacity));
                }
                Mark::Block(corners, colour) => {
                    canvas.block(corners.map(|corner| self.nearest(corner)), colour.mix(1.0))
                }
                Mark::Level(y, pen) => {
                    let up = Some(self.rulers[1].share(*y)).filter(|up| (0.0..=1.0).contains(up));
                    up.into_iter().for_each(|up| canvas.line(&[self.at(0.0, up), self.at(1.0, up)], *pen));
                }
                Mark::Note(point, text) => {
                    let Some((x, y)) = self.place(*point) else { continue };
                    let width = font::width(text, 11.0);
                    let left = if x + 7.0 + width < self.left + self.size.0 { x + 7.0 } else { x - 7.0 - width };
                    let own = [(left, y - 15.0), (left + width, y - 3.0)];
                    let apart = |[from, to]: &[Point; 2]| {
                        to.0 < own[0].0 || own[1].0 < from.0 || to.1 < own[0].1 || own[1].1 < from.1
                    };
                    if notes.iter().all(apart) {
                        canvas.text((left, y - 8.0), text, Lettering { size: 11.0, anchor: HPos::Left, ..LABEL });
                        notes.push(own);
                    }
                }
            }
        }
    }
}
