//! The value of a parameter.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::{literal, text};

/// What RON and Python literals can both hold.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Value {
    /// `None`.
    #[serde(serialize_with = "none")]
    None,
    /// `true` or `false`.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A finite number.
    Float(f64),
    /// Text.
    Str(String),
    /// A list or tuple.
    List(Vec<Value>),
    /// A map, dict or RON struct.
    Map(BTreeMap<String, Value>),
}

fn none<S: serde::Serializer>(serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_none()
}

impl Value {
    /// A number if it prints back as `typed`, else the text itself: `007` and `1.50` stay text.
    pub fn from_typed(typed: &str) -> Self {
        let value = Self::Str(typed.into()).canonical();
        if value.to_string() == typed {
            value
        } else {
            Self::Str(typed.into())
        }
    }

    /// Reads one Python literal.
    pub fn from_python(text: &str) -> Result<Self> {
        literal::parse_one(text)
    }

    /// As a Python literal.
    pub fn to_python(&self) -> String {
        literal::write(self)
    }

    /// The number that this is or spells.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Int(int) => Some(*int as f64),
            Self::Float(float) => Some(*float),
            Self::Str(text) => text::number(text),
            _ => None,
        }
    }

    /// The whole number from zero up that this is or spells.
    pub fn whole(&self) -> Option<usize> {
        match self.canonical() {
            Self::Int(int) => int.try_into().ok(),
            _ => None,
        }
    }

    /// One form for `30`, `30.0` and `'30'`.
    pub fn canonical(&self) -> Self {
        const EXACT_WHOLE: f64 = (1u64 << 53) as f64;
        match self {
            Self::List(items) => Self::List(items.iter().map(Self::canonical).collect()),
            Self::Map(map) => Self::Map(
                map.iter()
                    .map(|(k, v)| (k.clone(), v.canonical()))
                    .collect(),
            ),
            Self::Str(text) if let Ok(int) = text.trim().parse() => Self::Int(int),
            Self::Str(_) | Self::Float(_) => match self.number() {
                Some(n) if n.fract() == 0.0 && n.abs() < EXACT_WHOLE => Self::Int(n as i64),
                // Text such as a commit `1234e567` would lose digits as a number.
                Some(n) if n.abs() < EXACT_WHOLE => Self::Float(n),
                _ => self.clone(),
            },
            _ => self.clone(),
        }
    }

    /// A list's items, or this value alone.
    pub fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            Self::None => &[],
            single => std::slice::from_ref(single),
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Str(text.into())
    }
}

impl From<usize> for Value {
    fn from(whole: usize) -> Self {
        Self::Int(whole as i64)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Float(number).canonical()
    }
}

/// As in names and legends: text has no quotes.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Str(text) => f.write_str(text),
            Self::Float(float) => f.write_str(&text::exact(*float)),
            other => f.write_str(&other.to_python()),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, true, false, a list, a map, or text in double quotes")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(Value::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(Value::Int(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value
            .try_into()
            .map_or_else(|_| Value::Str(value.to_string()), Value::Int))
    }

    fn visit_f32<E: de::Error>(self, value: f32) -> Result<Value, E> {
        self.visit_f64(value.into())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        let finite = value.is_finite().then_some(Value::Float(value));
        finite.ok_or_else(|| E::custom("the number is not finite; put it in double quotes"))
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::None)
    }

    /// RON hands over a bare word this way, without its letters.
    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Err(E::custom(
            "a bare word is not a value; put text in double quotes",
        ))
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        Value::deserialize(inner)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut seq: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| seq.next_element().transpose());
        items.collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut map = BTreeMap::new();
        while let Some((key, value)) = access.next_entry::<Value, Value>()? {
            if map.insert(key.to_string(), value).is_some() {
                return Err(de::Error::custom(format!(
                    "`{key}` is given twice; remove one"
                )));
            }
        }
        Ok(Value::Map(map))
    }
}
