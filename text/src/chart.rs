//! Line charts as self-contained SVG, for a file of their own or inline in HTML.

use std::fmt::{self, Display};

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 320.0;
const LEFT: f64 = 78.0;
const RIGHT: f64 = WIDTH - 36.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = HEIGHT - 48.0;
const LEGEND_ROW: f64 = 18.0;
/// Roughly, at the size of the labels.
const CHARACTER_WIDTH: f64 = 6.8;
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 3] = ["none", "6 3", "2 2"];

#[derive(Clone, Copy, Debug)]
enum Scale {
    Linear,
    Logarithmic,
}

/// One axis: its title, its scale and how a value on it is written.
#[derive(Clone, Debug)]
pub struct Axis {
    title: String,
    scale: Scale,
    label: fn(f64) -> String,
    /// A position that the axis reaches whatever the data.
    anchor: Option<f64>,
}

impl Axis {
    /// Evenly spaced plain numbers.
    pub fn linear(title: &str) -> Self {
        Self { title: title.to_owned(), scale: Scale::Linear, label: number, anchor: None }
    }

    /// Powers of ten. Values that are not positive are left out.
    pub fn logarithmic(title: &str) -> Self {
        Self { scale: Scale::Logarithmic, ..Self::linear(title) }
    }

    /// Writes the ticks with `label`, such as [`seconds`].
    pub fn labelled(self, label: fn(f64) -> String) -> Self {
        Self { label, ..self }
    }

    /// Makes a linear axis reach zero.
    pub fn with_zero(self) -> Self {
        Self { anchor: Some(0.0), ..self }
    }

    fn position(&self, value: f64) -> f64 {
        match self.scale {
            Scale::Linear => value,
            Scale::Logarithmic => value.log10(),
        }
    }

    /// Round positions that enclose `positions`, with their labels. There are at least two.
    fn ticks(&self, positions: impl Iterator<Item = f64>) -> Vec<(f64, String)> {
        let positions = positions.chain(self.anchor);
        let extremes = positions.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = match extremes.unwrap_or((0.0, 1.0)) {
            (low, high) if high - low < 1e-9 => (low - 0.5, high + 0.5),
            extremes => extremes,
        };
        let rough = (high - low) / 7.0;
        let power = 10_f64.powf(rough.log10().floor());
        let round = [1.0, 2.0, 5.0].map(|m| m * power).into_iter().find(|&step| step >= rough);
        let (step, value): (_, fn(f64) -> f64) = match self.scale {
            Scale::Linear => (round.unwrap_or(10.0 * power), |at| at),
            Scale::Logarithmic => (rough.ceil(), |at| 10_f64.powf(at)),
        };
        ((low / step).floor() as i64..=(high / step).ceil() as i64)
            .map(|index| index as f64 * step)
            .map(|at| (at, (self.label)(value(at))))
            .collect()
    }
}

/// A number without the noise of binary fractions.
pub fn number(value: f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

/// A time given in seconds, in the unit that suits it.
pub fn seconds(value: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")];
    match units.into_iter().find(|(unit, _)| value.abs() >= unit * 0.999_999) {
        Some((unit, name)) => format!("{} {name}", number(value / unit)),
        None => "0".to_owned(),
    }
}

#[derive(Clone, Debug)]
struct Line {
    name: String,
    positions: Vec<(f64, f64)>,
}

/// Named lines over two axes.
#[derive(Clone, Debug)]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    lines: Vec<Line>,
}

impl Chart {
    /// A chart with no lines yet.
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self { title: title.to_owned(), x, y, lines: Vec::new() }
    }

    /// Adds a line through `(x, y)` points, unless it has none.
    pub fn line(mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let positions: Vec<_> = points
            .into_iter()
            .map(|(x, y)| (self.x.position(x), self.y.position(y)))
            .filter(|(x, y)| x.is_finite() && y.is_finite())
            .collect();
        if !positions.is_empty() {
            self.lines.push(Line { name: name.to_owned(), positions });
        }
        self
    }

    /// The chart as one `<svg>` element.
    pub fn svg(&self) -> String {
        Stack(std::slice::from_ref(self)).to_string()
    }

    /// Where each line's legend entry starts. Entries flow like words, below the plot.
    fn legend(&self) -> impl Iterator<Item = (f64, f64)> {
        self.lines.iter().scan((LEFT, HEIGHT + 6.0), |(x, y), line| {
            let width = 44.0 + line.name.chars().count() as f64 * CHARACTER_WIDTH;
            if *x > LEFT && *x + width > RIGHT {
                (*x, *y) = (LEFT, *y + LEGEND_ROW);
            }
            *x += width;
            Some((*x - width, *y))
        })
    }

    fn height(&self) -> f64 {
        self.legend().last().map_or(HEIGHT, |(_, y)| y + LEGEND_ROW)
    }

    fn draw(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let positions = || self.lines.iter().flat_map(|line| &line.positions);
        let x_ticks = self.x.ticks(positions().map(|at| at.0));
        let y_ticks = self.y.ticks(positions().map(|at| at.1));
        let (to_x, to_y) = (projection(&x_ticks, LEFT, RIGHT), projection(&y_ticks, BOTTOM, TOP));

        text(f, (LEFT, 24.0), r#"font-size="15" font-weight="bold""#, &self.title)?;
        for (at, label) in &x_ticks {
            let x = to_x(*at);
            writeln!(f, r##"<path d="M{x:.1} {TOP}V{BOTTOM}" stroke="#ddd"/>"##)?;
            text(f, (x, BOTTOM + 17.0), r#"text-anchor="middle""#, label)?;
        }
        for (at, label) in &y_ticks {
            let y = to_y(*at);
            writeln!(f, r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#ddd"/>"##)?;
            text(f, (LEFT - 7.0, y + 4.0), r#"text-anchor="end""#, label)?;
        }
        let (centre, middle) = ((LEFT + RIGHT) / 2.0, (TOP + BOTTOM) / 2.0);
        text(f, (centre, BOTTOM + 36.0), r#"text-anchor="middle""#, &self.x.title)?;
        text(f, (-middle, 18.0), r#"text-anchor="middle" transform="rotate(-90)""#, &self.y.title)?;
        if self.lines.is_empty() {
            text(f, (centre, middle), r#"text-anchor="middle""#, "no data")?;
        }

        for (index, (line, (x, y))) in self.lines.iter().zip(self.legend()).enumerate() {
            let colour = COLOURS[index % COLOURS.len()];
            let dashes = DASHES[index / COLOURS.len() % DASHES.len()];
            write!(f, r#"<path d="M{x:.1} {y:.1}h20"#)?;
            for (nth, (x, y)) in line.positions.iter().enumerate() {
                write!(f, "{}{:.1} {:.1}", if nth == 0 { 'M' } else { 'L' }, to_x(*x), to_y(*y))?;
            }
            write!(f, r#"" fill="none" stroke="{colour}" stroke-dasharray="{dashes}" "#)?;
            writeln!(f, r#"stroke-width="1.6" stroke-linejoin="round"/>"#)?;
            if let [(x, y)] = line.positions[..] {
                let (x, y) = (to_x(x), to_y(y));
                writeln!(f, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"/>"#)?;
            }
            text(f, (x + 26.0, y + 4.0), "", &line.name)?;
        }
        Ok(())
    }
}

/// Charts one above the other, shown as one `<svg>` element.
#[derive(Debug)]
pub struct Stack<'a>(pub &'a [Chart]);

impl Display for Stack<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let height: f64 = self.0.iter().map(Chart::height).sum();
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{WIDTH}" "#)?;
        write!(f, r#"height="{height}" viewBox="0 0 {WIDTH} {height}" "#)?;
        writeln!(f, r##"font-family="sans-serif" font-size="12" fill="#222">"##)?;
        if let Some(first) = self.0.first() {
            writeln!(f, "<title>{}</title>", Escaped(&first.title))?;
        }
        writeln!(f, r##"<rect width="{WIDTH}" height="{height}" fill="#fff"/>"##)?;
        let mut top = 0.0;
        for chart in self.0 {
            writeln!(f, r#"<g transform="translate(0 {top})">"#)?;
            chart.draw(f)?;
            writeln!(f, "</g>")?;
            top += chart.height();
        }
        writeln!(f, "</svg>")
    }
}

/// Maps the span of `ticks` onto the pixels `from..=to`.
fn projection(ticks: &[(f64, String)], from: f64, to: f64) -> impl Fn(f64) -> f64 {
    let low = ticks.first().map_or(0.0, |tick| tick.0);
    let high = ticks.last().map_or(1.0, |tick| tick.0);
    move |at| from + (at - low) / (high - low) * (to - from)
}

fn text(f: &mut fmt::Formatter<'_>, (x, y): (f64, f64), style: &str, words: &str) -> fmt::Result {
    writeln!(f, r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, Escaped(words))
}

struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            // XML has no way to write most control characters.
            _ if character.is_control() => f.write_str("\u{fffd}"),
            _ => character.fmt(f),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: &[f64]) -> Vec<String> {
        let ticks = axis.ticks(values.iter().map(|&value| axis.position(value)));
        ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round_and_enclose_the_data() {
        assert_eq!(labels(&Axis::linear(""), &[31.0, 44.0]).join(" "), "30 32 34 36 38 40 42 44");
        let latency = Axis::logarithmic("").labelled(seconds);
        assert_eq!(labels(&latency, &[8e-5, 3e-3]), ["10 µs", "100 µs", "1 ms", "10 ms"]);
    }

    #[test]
    fn names_stay_text_and_odd_points_draw() {
        let svg = Chart::new("<b>", Axis::linear("x"), Axis::logarithmic("y"))
            .line("</text><script>\u{1b}", [(1.0, 1.0), (2.0, 0.0), (f64::NAN, 1.0)])
            .svg();
        for forbidden in ["<b>", "<script", "\u{1b}", "NaN", "inf"] {
            assert!(!svg.contains(forbidden), "{forbidden} in {svg}");
        }
        assert!(svg.contains("<circle"));
    }
}
