//! ENVIRONMENT, on wheels that the tests make. They name no dependency that pip would look for in
//! an index.

use std::io::Write;
use std::path::Path;

use woma::Engine;
use zip::write::SimpleFileOptions;

use crate::storage::open;
use crate::support::Db;

/// Writes a wheel, and returns its path as a JSON string.
pub fn wheel(folder: &Path, stem: &str, metadata: &str, files: &[(&str, &[u8])]) -> String {
    let path = folder.join(format!("{stem}-py3-none-any.whl"));
    let (name, version) = stem.split_once('-').unwrap();
    let mut archive = zip::ZipWriter::new(std::fs::File::create(&path).unwrap());
    let metadata = format!("Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{metadata}\n");
    let mut add = |name: &str, bytes: &[u8]| {
        archive
            .start_file(name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    };
    add(&format!("{stem}.dist-info/METADATA"), metadata.as_bytes());
    add(
        &format!("{stem}.dist-info/WHEEL"),
        b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    );
    for (name, bytes) in files {
        add(name, bytes);
    }
    archive.finish().unwrap();
    format!("{path:?}")
}

pub fn create(name: &str, dependencies: &str, body: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION {name}() RETURNS STRING LANGUAGE PYTHON
         ENVIRONMENT (dependencies = '[{dependencies}]', environment_version = 'None')
         AS $$\n{body}\n$$"
    )
}

#[test]
fn a_wheel_is_kept_with_the_catalog_and_mounted_read_only() {
    let wheels = tempfile::tempdir().unwrap();
    let catalog = tempfile::tempdir().unwrap();
    let tools = wheel(
        wheels.path(),
        "tools-1.0",
        "Requires-Dist: helper",
        &[
            ("tools/__init__.py", b"from helper import WORD"),
            ("tools/data.txt", b"data"),
        ],
    );
    let helper = wheel(
        wheels.path(),
        "helper-2.0",
        "",
        &[("helper-2.0.data/purelib/helper.py", b"WORD = 'word'")],
    );
    let body = "import importlib.metadata, importlib.resources, tools
try: open(tools.__file__, 'a')
except OSError:
    data = importlib.resources.read_text(tools, 'data.txt')
    return tools.WORD + data + importlib.metadata.version('helper')";
    open(catalog.path()).run(&create("f", &format!("{tools}, {helper}"), body));
    drop(wheels);

    let db = open(catalog.path());
    assert_eq!(db.one("SELECT f()"), "worddata2.0");
    let described = db.run("DESCRIBE FUNCTION EXTENDED f").join("\n");
    assert!(
        described.contains("Runtime:       standard")
            && described.contains("helper-2.0-py3-none-any.whl"),
        "{described}"
    );

    let mut stored = catalog.path().join("packages").read_dir().unwrap();
    let path = stored.next().unwrap().unwrap().path();
    std::fs::write(path, "tampered").unwrap();
    open(catalog.path()).fails("SELECT f()", &["PACKAGE_HASH_MISMATCH"]);
}

#[test]
fn functions_with_different_environments_never_share_an_instance() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let body = "\
import os, tool
os.environ['SEEN'] = os.environ.get('SEEN', '') + tool.NAME
return os.environ['SEEN']";
    let old = wheel(folder.path(), "tool-1.0", "", &[("tool.py", b"NAME = 'a'")]);
    let new = wheel(folder.path(), "tool-2.0", "", &[("tool.py", b"NAME = 'b'")]);
    db.run(&create("old", &old, body));
    db.run(&create("also_old", &old, body));
    db.run(&create("new", &new, body));
    db.run(&create("none", "", body));
    assert_eq!(
        ["old", "new", "also_old"].map(|name| db.one(&format!("SELECT {name}()"))),
        ["a", "b", "aa"]
    );
    db.fails("SELECT none()", &["No module named 'tool'"]);
}

#[test]
fn markers_are_judged_for_the_guest() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let only_if = |marker: &str| {
        wheel(
            folder.path(),
            "picky-1.0",
            &format!("Requires-Dist: other @ file:///nowhere.whl ; {marker}"),
            &[],
        )
    };
    db.run(&create(
        "f",
        &only_if("python_version < '3.14' or sys_platform == 'linux'"),
        "pass",
    ));
    db.fails(
        &create("f", &only_if("python_version >= '3.14'"), "pass"),
        &["other is given as a URL"],
    );
}

#[test]
fn no_package_code_runs_on_the_host() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let mark = format!("open({:?}, 'w')", folder.path().join("mark"));
    std::fs::write(folder.path().join("setup.py"), &mark).unwrap();
    let sly = wheel(
        folder.path(),
        "sly-1.0",
        &format!("Requires-Dist: built @ file://{}", folder.path().display()),
        &[],
    );
    db.fails(&create("f", &sly, "pass"), &["URL"]);
    db.fails(
        &create("f", &format!("{:?}", folder.path()), "pass"),
        &["INVALID_DEPENDENCY"],
    );
    db.fails(
        &create("f", "\"--no-binary=:all:\"", "pass"),
        &["INVALID_DEPENDENCY"],
    );
    let hooks = [
        ("pip.py", mark.as_bytes()),
        ("sitecustomize.py", mark.as_bytes()),
        ("hook.pth", mark.as_bytes()),
    ];
    let hooks = wheel(folder.path(), "hooks-1.0", "", &hooks);
    db.run(&create("f", &hooks, "return 'ran'"));
    assert_eq!(db.one("SELECT f()"), "ran");
    assert!(!folder.path().join("mark").exists());
}

#[test]
fn a_wheel_that_escapes_or_swells_is_refused() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    for entry in [
        "../escaped.py",
        "/escaped.py",
        "a/../../escaped.py",
        "a\\..\\..\\escaped.py",
        "bad-1.0.data/purelib/../../../escaped.py",
    ] {
        let bad = wheel(folder.path(), "bad-1.0", "", &[(entry, b"")]);
        db.fails(
            &create("f", &bad, "pass"),
            &["INVALID_WHEEL", "leaves its folder"],
        );
    }
    let names: Vec<_> = (0..50_001).map(|n| format!("m{n}.py")).collect();
    let files: Vec<_> = names.iter().map(|name| (name.as_str(), &b""[..])).collect();
    let many = wheel(folder.path(), "many-1.0", "", &files);
    db.fails(
        &create("f", &many, "pass"),
        &["INVALID_WHEEL", "unpacks to more than"],
    );

    // The size is declared twice: before the entry's data and in the directory.
    let huge = wheel(
        folder.path(),
        "huge-1.0",
        "",
        &[("huge.py", &[b'#'; 0x012345])],
    );
    let path = folder.path().join("huge-1.0-py3-none-any.whl");
    let mut bytes = std::fs::read(&path).unwrap();
    while let Some(at) = bytes
        .windows(4)
        .position(|size| size == [0x45, 0x23, 0x01, 0x00])
    {
        bytes[at + 3] = 0x70;
    }
    std::fs::write(path, bytes).unwrap();
    db.fails(
        &create("f", &huge, "pass"),
        &["INVALID_WHEEL", "unpacks to more than"],
    );
}

#[test]
fn native_code_is_refused_with_a_list_of_what_there_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder
        .path()
        .join("fast-1.0-cp314-cp314-manylinux2014_x86_64.whl");
    std::fs::write(&path, "").unwrap();
    Db::new().fails(
        &create("f", &format!("{path:?}"), "pass"),
        &[
            "PACKAGE_NOT_AVAILABLE",
            "fast-1.0",
            "numpy==",
            "scikit-learn==",
        ],
    );
}

#[test]
fn adding_dependencies_is_a_privilege() {
    let admin = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let ann = admin.user("ann");
    let script = create("f", &wheel(folder.path(), "tool-1.0", "", &[]), "pass")
        .replace("FUNCTION", "TEMPORARY FUNCTION");
    for grant in ["INSTALL on ANY PACKAGE", "SELECT on ANY FILE"] {
        ann.fails(&script, &["PERMISSION_DENIED", grant]);
        admin.run(&format!("GRANT {grant} TO ann"));
    }
    ann.run(&script);
}

#[test]
fn imports_at_any_depth_choose_the_runtime() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let runtime = |dependencies: &str, body: &str| {
        db.run(&create("f", dependencies, body));
        let described = db.run("DESCRIBE FUNCTION EXTENDED f");
        let runtime = described
            .iter()
            .find_map(|line| line.strip_prefix("Runtime:"));
        runtime.unwrap().trim().to_owned()
    };
    assert_eq!(runtime("", "import json  # not numpy"), "standard");
    assert_eq!(
        runtime("", "def inner():\n    from sklearn.metrics import auc"),
        "science"
    );
    let tables = wheel(
        folder.path(),
        "tables-1.0",
        "",
        &[("tabulate/__init__.py", b"")],
    );
    assert_eq!(runtime(&tables, "import tabulate"), "standard");
}

#[test]
fn pyspark_as_a_dependency_is_met_by_ours() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let body = "from pyspark.sql import Row\nreturn repr(Row(a=1))";
    let indirect = wheel(folder.path(), "etl-1.0", "Requires-Dist: PySpark<3", &[]);
    for dependencies in [r#""pyspark[sql]==3.5.1""#, &indirect] {
        db.run(&create("f", dependencies, body));
        assert_eq!(db.one("SELECT f()"), "Row(a=1)");
        assert_eq!(db.warnings(), [""; 0]);
    }
}

#[test]
fn create_says_how_to_get_what_databricks_preinstalls() {
    let db = Db::new();
    let folder = tempfile::tempdir().unwrap();
    let body = "import json, jwt, pyarrow.compute\nfrom databricks import sdk";
    db.run(&create("f", "", body));
    let [native, pure] = db.warnings().try_into().unwrap();
    assert!(native.contains("`pyarrow`, which needs native"), "{native}");
    let line = r#"ENVIRONMENT (dependencies = '["databricks-sdk", "pyjwt"]'"#;
    assert!(pure.contains(line), "{pure}");

    let files: [(&str, &[u8]); 3] = [
        ("databricks/__init__.py", b""),
        ("databricks/sdk/__init__.py", b"NAME = 'sdk'"),
        ("jwt.py", b""),
    ];
    let both = wheel(folder.path(), "both-1.0", "", &files);
    let body = "import jwt\nfrom databricks import sdk, secrets\nreturn sdk.NAME";
    db.run(&create("f", &both, body));
    assert_eq!(db.warnings(), [""; 0]);
    assert_eq!(db.one("SELECT f()"), "sdk");
}

#[test]
fn a_wrong_wheel_installs_nothing() {
    let cache = tempfile::tempdir().unwrap();
    let engine = Engine::builder().cache(cache.path()).build().unwrap();
    let path = cache.path().join("fake.whl");
    std::fs::write(&path, "not the wheel").unwrap();
    assert_eq!(
        engine.install_science(Some(&path)).unwrap_err().class(),
        "PACKAGE_HASH_MISMATCH"
    );
    let entries = cache.path().join("science").read_dir().unwrap();
    let names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(names, ["lock"]);
}
