//! Reads a type back from the text that the catalog keeps.
//!
//! That text is part of the catalog's format, which must not change when the SQL dialect does. So
//! this reads exactly what [`ddl`] writes, and the parser in `parse/` reads what people write.

use arrow::datatypes::DataType;

use super::{CALENDAR, DAY_TIME, DAYS, TIME, TIMESTAMP_NTZ, YEAR_MONTH, ddl};
use crate::{Error, Result};

/// The inverse of [`ddl`]. A TIMESTAMP in it is in UTC.
pub(crate) fn from_ddl(text: &str) -> Result<DataType> {
    let mut reader = Reader { rest: text };
    let data_type = reader.data_type(0)?;
    if !reader.rest.is_empty() {
        return Err(reader.expected("the end of the type"));
    }
    Ok(data_type)
}

/// The types that have no parameters.
fn simple_types() -> [DataType; 18] {
    use DataType::*;
    let timestamp = super::timestamp(&super::utc());
    [
        Null,
        Boolean,
        Int8,
        Int16,
        Int32,
        Int64,
        Float32,
        Float64,
        Utf8,
        Binary,
        Date32,
        timestamp,
        TIMESTAMP_NTZ,
        TIME,
        DAYS,
        DAY_TIME,
        YEAR_MONTH,
        CALENDAR,
    ]
}

struct Reader<'a> {
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn data_type(&mut self, depth: usize) -> Result<DataType> {
        super::check_depth(depth)?;
        if self.eat("array<") {
            let element = self.data_type(depth + 1)?;
            self.expect(">")?;
            Ok(super::array(element))
        } else if self.eat("map<") {
            let key = self.data_type(depth + 1)?;
            self.expect(",")?;
            let value = self.data_type(depth + 1)?;
            self.expect(">")?;
            Ok(super::map(key, value))
        } else if self.eat("struct<") {
            self.fields(depth + 1)
        } else if self.eat("decimal(") {
            let precision = self.number()?;
            self.expect(",")?;
            let scale = self.number()?;
            self.expect(")")?;
            super::decimal(precision, scale)
        } else {
            let name = self.take_while(|c| !matches!(c, ',' | '>'));
            let found = simple_types().into_iter().find(|ty| ddl(ty) == name);
            found.ok_or_else(|| Error::syntax(format!("woma has no type {}.", name.to_uppercase())))
        }
    }

    /// What follows `struct<`.
    fn fields(&mut self, depth: usize) -> Result<DataType> {
        let mut fields = Vec::new();
        while !self.eat(">") {
            if !fields.is_empty() {
                self.expect(",")?;
            }
            let name = self.field_name()?;
            self.expect(":")?;
            fields.push((name, self.data_type(depth)?));
        }
        Ok(super::structure(fields))
    }

    fn field_name(&mut self) -> Result<String> {
        if !self.eat("`") {
            let plain = self.take_while(|c| c.is_ascii_alphanumeric() || c == '_');
            return Ok(plain.to_owned());
        }
        let mut name = String::new();
        loop {
            name.push_str(self.take_while(|c| c != '`'));
            self.expect("`")?;
            // A backquote in the name is written twice.
            if !self.eat("`") {
                return Ok(name);
            }
            name.push('`');
        }
    }

    fn number(&mut self) -> Result<i64> {
        let digits = self.take_while(|c| c.is_ascii_digit());
        digits.parse().map_err(|_| self.expected("a number"))
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(end);
        self.rest = rest;
        taken
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(prefix) else {
            return false;
        };
        self.rest = rest;
        true
    }

    fn expect(&mut self, prefix: &str) -> Result<()> {
        if self.eat(prefix) {
            Ok(())
        } else {
            Err(self.expected(prefix))
        }
    }

    fn expected(&self, what: &str) -> Error {
        let found: String = self.rest.chars().take(40).collect();
        Error::syntax(format!("Expected {what}, found `{found}`."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::{MAX_DEPTH, array, map, structure};

    #[test]
    fn reads_back_every_kind_of_type() {
        let names = [
            "a",
            "",
            "two words",
            "`",
            "a``b`",
            "é",
            "x:int,y>",
            "select",
            "1",
        ];
        let mut leaves = simple_types().to_vec();
        leaves.extend([DataType::Decimal128(38, 10), structure::<&str>([])]);
        for leaf in leaves {
            let fields = structure(names.map(|name| (name, leaf.clone())));
            let nested = map(leaf.clone(), array(fields.clone()));
            for ty in [leaf, fields, nested] {
                assert_eq!(from_ddl(&ddl(&ty)).unwrap(), ty);
            }
        }
    }

    #[test]
    fn refuses_other_text() {
        let too_deep = "array<".repeat(MAX_DEPTH + 1) + "int" + &">".repeat(MAX_DEPTH + 1);
        let damaged = [
            "",
            "integer",
            "int>",
            "array<int",
            "struct<`a",
            "decimal(39,0)",
            &too_deep,
        ];
        for text in damaged {
            assert!(from_ddl(text).is_err(), "{text}");
        }
    }
}
