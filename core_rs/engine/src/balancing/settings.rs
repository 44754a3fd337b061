//! A method's own keys in the site file: declared by the method, checked here.

use crate::{Invalid, require};

#[derive(Debug)]
pub struct Setting {
    /// With its unit, as in `offset_v`.
    pub name: &'static str,
    /// Its entry in the reference.
    pub about: &'static str,
    pub kind: Kind,
}

#[derive(Debug)]
pub enum Kind {
    /// A default of NaN means that the method derives the value from the string.
    Number { default: f64, low: f64, high: f64 },
    /// The first is the default.
    Choice(&'static [&'static str]),
    /// Off by default.
    Flag,
    /// A text of cell numbers, empty by default.
    Cells,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
}

impl Setting {
    pub const fn number(name: &'static str, default: f64, range: [f64; 2], about: &'static str) -> Self {
        Self { name, about, kind: Kind::Number { default, low: range[0], high: range[1] } }
    }

    pub const fn choice(name: &'static str, choices: &'static [&'static str], about: &'static str) -> Self {
        Self { name, about, kind: Kind::Choice(choices) }
    }

    pub const fn flag(name: &'static str, about: &'static str) -> Self {
        Self { name, about, kind: Kind::Flag }
    }

    pub const fn cells(name: &'static str, about: &'static str) -> Self {
        Self { name, about, kind: Kind::Cells }
    }

    pub fn default_value(&self) -> Value {
        match self.kind {
            Kind::Number { default, .. } => Value::Number(default),
            Kind::Choice(choices) => Value::Text(choices[0].into()),
            Kind::Flag => Value::Flag(false),
            Kind::Cells => Value::Text(String::new()),
        }
    }

    /// The values that it takes, in words.
    pub fn allowed(&self) -> String {
        match self.kind {
            Kind::Number { low, high, .. } => format!("a number from {low} to {high}"),
            Kind::Choice(choices) => format!("one of: {}", choices.join(", ")),
            Kind::Flag => "true or false".into(),
            Kind::Cells => "cell numbers in one text, such as \"1, 9, 2\"".into(),
        }
    }

    fn accepts(&self, value: &Value) -> bool {
        match (&self.kind, value) {
            (Kind::Number { low, high, .. }, Value::Number(number)) => (low..=high).contains(&number),
            (Kind::Choice(choices), Value::Text(text)) => choices.contains(&text.as_str()),
            (Kind::Flag, Value::Flag(_)) | (Kind::Cells, Value::Text(_)) => true,
            _ => false,
        }
    }
}

/// A valid value for each of a method's settings.
///
/// The getters panic when asked for a setting that the method did not declare with that kind.
#[derive(Debug, Clone)]
pub struct Settings(Vec<(&'static str, Value)>);

#[allow(clippy::missing_panics_doc)]
impl Settings {
    /// # Errors
    /// For a key that is not declared, or a value that its declaration does not allow.
    pub fn new(declared: &'static [Setting], given: &[(String, Value)]) -> Result<Self, Invalid> {
        let mut values: Vec<_> = declared.iter().map(|s| (s.name, s.default_value())).collect();
        for (name, value) in given {
            let index = declared.iter().position(|s| s.name == name).ok_or_else(|| {
                let names = declared.iter().map(|s| s.name).collect::<Vec<_>>().join(", ");
                Invalid(format!("unknown key `{name}` in `settings`. This method's keys are: {names}."))
            })?;
            let setting = &declared[index];
            require(setting.accepts(value), || {
                format!("`settings.{name}` should be {}.", setting.allowed())
            })?;
            values[index].1 = value.clone();
        }
        Ok(Self(values))
    }

    pub fn number(&self, name: &str) -> f64 {
        let Some(Value::Number(number)) = self.get(name) else { panic!("{name} is not a number setting") };
        *number
    }

    /// For a setting whose default depends on the string.
    pub fn number_or(&self, name: &str, derived: f64) -> f64 {
        Some(self.number(name)).filter(|number| !number.is_nan()).unwrap_or(derived)
    }

    pub fn choice(&self, name: &str) -> &str {
        let Some(Value::Text(text)) = self.get(name) else { panic!("{name} is not a choice setting") };
        text
    }

    /// # Errors
    /// When the number has a fraction.
    pub fn whole(&self, name: &str) -> Result<usize, Invalid> {
        let number = self.number(name);
        require(number.fract() == 0.0, || {
            format!("`settings.{name}` should be a whole number, not {number}.")
        })?;
        Ok(number as usize)
    }

    /// The indices of the listed cells.
    ///
    /// # Errors
    /// For a word that is not the number of one of the `cells`, or a cell that is listed twice.
    pub fn cells(&self, name: &str, cells: usize) -> Result<Vec<usize>, Invalid> {
        let mut indices = Vec::new();
        for word in self.choice(name).replace(',', " ").split_whitespace() {
            let number = word.parse().ok().filter(|number: &usize| (1..=cells).contains(number));
            let index = number.map(|number| number - 1).filter(|index| !indices.contains(index));
            indices.push(index.ok_or_else(|| {
                Invalid(format!(
                    "`settings.{name}` should list cells from 1 to {cells}, each once. Mend {word:?}."
                ))
            })?);
        }
        Ok(indices)
    }

    pub fn flag(&self, name: &str) -> bool {
        let Some(Value::Flag(flag)) = self.get(name) else { panic!("{name} is not a flag setting") };
        *flag
    }

    fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().find(|(key, _)| *key == name).map(|(_, value)| value)
    }
}
