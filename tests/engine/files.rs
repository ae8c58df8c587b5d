//! `read_files`: a file as people save it gives the rows of a clean one, or an error that names the
//! option.

use std::fs;

use crate::support::Db;

const CLEAN: &str =
    "name,zip,price,day\nZoë,01234,1234.5,2024-03-25\n\"Doe, J\",99501,0.25,2024-12-01\n";
const ROWS: [&str; 2] = [
    "Zoë|01234|1234.5|2024-03-25",
    "Doe, J|99501|0.25|2024-12-01",
];

struct Folder {
    db: Db,
    folder: tempfile::TempDir,
}

impl Folder {
    fn new() -> Self {
        Self {
            db: Db::new(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    /// Writes the file, and returns a query for it.
    fn query(&self, name: &str, bytes: impl AsRef<[u8]>, options: &str) -> String {
        fs::write(self.folder.path().join(name), bytes).unwrap();
        self.matching(name, options)
    }

    fn matching(&self, pattern: &str, options: &str) -> String {
        let path = self.folder.path().join(pattern);
        let comma = if options.is_empty() { "" } else { ", " };
        format!("SELECT * FROM read_files({path:?}{comma}{options})")
    }

    fn types(&self, query: &str) -> String {
        let described = self.db.run(&format!("DESCRIBE {query}"));
        let columns: Vec<_> = described
            .iter()
            .map(|column| column.trim_end_matches("|NULL").replace('|', " "))
            .collect();
        columns.join(", ")
    }

    #[track_caller]
    fn fails(&self, query: &str, parts: &[&str]) {
        self.db.fails(query, parts);
    }
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn csv_as_people_save_it_gives_the_same_rows() {
    let files = Folder::new();
    let german =
        "name;zip;price;day\r\nZoë;01234;1.234,5;25.03.2024\r\nDoe, J;99501;0,25;01.12.2024\r\n";
    let forms: [Vec<u8>; 15] = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").trim_end().into(),
        format!("\n{}", CLEAN.replace('\n', "\n\n,,,\n")).into(),
        format!("Sales report\n\n{CLEAN}").into(),
        format!("Sales report,,,\n{CLEAN}").into(),
        CLEAN.replace('\n', ",\n").into(),
        german.into(),
        format!("sep=;\r\n{german}").into(),
        "name\tzip\tprice\tday\nZoë\t01234\t1,234.5\t3/25/2024\nDoe, J\t99501\t.25\t12/1/2024\n"
            .into(),
        CLEAN
            .replace("2024-03-25", "25 Mar 2024")
            .replace("2024-12-01", "1 Dec 2024")
            .into(),
    ];
    for form in forms {
        let query = files.query("a.csv", &form, "");
        let text = String::from_utf8_lossy(&form);
        assert_eq!(files.db.run(&query), ROWS, "{text}");
        assert_eq!(
            files.types(&query),
            "name string, zip string, price double, day date",
            "{text}"
        );
    }
}

#[test]
fn an_ambiguous_csv_names_the_option_that_settles_it() {
    let files = Folder::new();
    for (bytes, cause, option, row) in [
        (
            &b"name\nZo\xeb\n"[..],
            "line 2 is not UTF-8",
            "encoding => 'windows-1252'",
            "Zoë",
        ),
        (
            b"day\n01/02/2024\n",
            "'01/02/2024' can be read in two ways",
            "dateFormat => 'd/M/yyyy'",
            "2024-02-01",
        ),
        (
            b"day\n12/25/24\n",
            "century",
            "dateFormat => 'M/d/yy'",
            "2024-12-25",
        ),
        (
            b"id;price\n1;1.234\n",
            "'1.234' can be read in two ways",
            "decimalSeparator => ','",
            "1|1234",
        ),
        (
            b"id,price\n1,\"2,5\"\n",
            "decimal comma",
            "decimalSeparator => ','",
            "1|2.5",
        ),
        (
            b"a,b;c\nx,y;z\n",
            "could be separated",
            "sep => ';'",
            "x,y|z",
        ),
        (b"1,2\n", "looks like data", "header => false", "1|2"),
        (
            b"a,b,c\n1,2\n",
            "line 2 has 2 cell(s)",
            "mode => 'PERMISSIVE'",
            "1|2|NULL",
        ),
        (
            b"Staff\nname,town\nAnn,Oslo\n",
            "fewer cells",
            "skipRows => 1",
            "Ann|Oslo",
        ),
        (
            b"n,say\n1,\"a \\\"b\\\"\"\n",
            "inside a cell",
            "escape => '\\\\'",
            "1|a \"b\"",
        ),
        (
            b"size,item\n1,\"big\n",
            "never closed",
            "quote => '\\0'",
            "1|\"big",
        ),
    ] {
        files.fails(&files.query("a.csv", bytes, ""), &["a.csv", cause, option]);
        assert_eq!(files.db.one(&files.query("a.csv", bytes, option)), row);
    }
}

#[test]
fn rows_may_end_in_a_separator_that_the_header_lacks() {
    let files = Folder::new();
    assert_eq!(
        files.db.run(&files.query("a.csv", "a,b\n1,2,\n3,4,\n", "")),
        ["1|2", "3|4"]
    );
}

#[test]
fn codes_stay_text_and_numbers_get_the_narrowest_type() {
    let files = Folder::new();
    let text = "zip,phone,card,n,big,ok,at,none\n\
                007,+4712,123456789012345678901,1,3000000000,TRUE,2024-01-02T03:04:05+01:00,\n";
    let query = files.query("a.csv", text, "");
    assert_eq!(
        files.types(&query),
        "zip string, phone string, card string, n int, big bigint, ok boolean, at timestamp, \
         none string"
    );
    assert_eq!(
        files.db.one(&query),
        "007|+4712|123456789012345678901|1|3000000000|true|2024-01-02 02:04:05|NULL"
    );
}

#[test]
fn a_late_value_widens_the_type_or_is_an_error() {
    let files = Folder::new();
    let wide = "x".repeat(4000);
    let soon = format!("n\n{}n/a\n", "1\n".repeat(20_000));
    let query = files.query("a.csv", soon, "");
    assert_eq!(
        files.db.one(&query.replace('*', "count(n), max(n)")),
        "20001|n/a"
    );

    // These rows take more than the 16 MiB from which the types are guessed.
    let beyond_sample = format!("1,{wide}\n").repeat(4300);
    for late in ["n/a", "007", "1.5"] {
        let query = files.query("a.csv", format!("n,wide\n{beyond_sample}{late},x\n"), "");
        files.fails(&query, &[&format!("line 4302, '{late}'"), "schemaHints"]);
    }
    let query = files.matching("a.csv", "schemaHints => 'n DOUBLE'");
    assert_eq!(files.db.one(&query.replace('*', "sum(n)")), "4301.5");

    let beyond_sample = format!("{{\"n\": 1, \"wide\": \"{wide}\"}}\n").repeat(4300);
    for (late, name) in [
        (r#"{"n": "many"}"#, "`n`"),
        (r#"{"n": 1.5}"#, "`n`"),
        (r#"{"extra": 1}"#, "`extra`"),
    ] {
        let query = files.query("a.jsonl", format!("{beyond_sample}{late}"), "");
        files.fails(&query, &["record 4301", name, "schema"]);
    }
}

#[test]
fn json_in_any_layout_gives_the_same_rows() {
    let files = Folder::new();
    let first = r#"{"id": 1, "tags": ["a"], "at": {"x": 1}}"#;
    let second = r#"{"id": 2.5, "at": {"y": "é"}}"#;
    let lines = format!("{first}\r\n\r\n{second}");
    for form in [
        lines.clone().into(),
        format!("\u{feff}[\n  {first},\n  {second}\n]\n").into(),
        utf16(&lines, u16::to_le_bytes),
    ] {
        let query = files.query("a.json", form, "");
        assert_eq!(
            files.db.run(&query),
            ["{1, null}|1.0|[a]", "{null, é}|2.5|NULL"]
        );
        assert_eq!(
            files.types(&query),
            "at struct<x:bigint,y:string>, id double, tags array<string>"
        );
    }
    let malformed = files.query("a.json", format!("{first}\n{{\"id\": }}\n"), "");
    files.fails(&malformed, &["line 2 is not JSON"]);
    let truncated = files.query("a.json", format!("[{first},"), "");
    files.fails(&truncated, &["cut short"]);
}

#[test]
fn a_glob_reads_files_in_order_and_matches_columns_by_name() {
    let files = Folder::new();
    files.query("2.csv", "b;a\ny;2\n", "");
    files.query("1.csv", "a,b\n1,x\n", "");
    files.query("_SUCCESS", "", "");
    assert_eq!(files.db.run(&files.matching("*.csv", "")), ["1|x", "2|y"]);
    assert_eq!(
        files.db.run(&files.matching("", "format => 'csv'")),
        ["1|x", "2|y"]
    );
    files.query("3.csv", "a,c\n3,z\n", "");
    files.fails(&files.matching("*.csv", ""), &["3.csv", "(a, c)"]);
}

#[test]
fn wrong_calls_say_what_is_wrong() {
    let files = Folder::new();
    files.fails(&files.matching("none*.csv", ""), &["PATH_NOT_FOUND"]);
    let misspelt = files.query("a.csv", CLEAN, "seperator => ';'");
    files.fails(&misspelt, &["`seperator` is not an option", "sep"]);
    files.fails(&files.query("a.dat", CLEAN, ""), &["format =>"]);
    files.fails(&files.query("a.parquet", CLEAN, ""), &["not Parquet"]);
    files.fails(&files.query("a.csv", "", ""), &["empty"]);
    let long_row = files.query("a.csv", "a,b\n1,2\n3,4\n5,6,7\n", "");
    files.fails(&long_row, &["line 4 has 3 cell(s)"]);
    assert_eq!(files.db.run(&files.query("a.csv", "a,b\n", "")), [""; 0]);
}
