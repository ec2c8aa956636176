//! What an entry says besides its counter, and how many there may be.

use autoinc_mysql_dump::{ColumnType, Manifest};

#[test]
fn an_id_that_counts_per_group() {
    let columns = "g int, ID int AUTO_INCREMENT";
    for (per_group, file) in [
        (true, format!("CREATE TABLE t ({columns}, PRIMARY KEY (g, id)) ENGINE=MyISAM")),
        (
            true,
            format!("CREATE TABLE t (UNIQUE u (g(4), `id`), {columns}, CHECK (id)) ENGINE Aria"),
        ),
        (false, format!("CREATE TABLE t ({columns}, KEY (g, id), KEY (id)) ENGINE=MyISAM")),
        (false, format!("CREATE TABLE t ({columns} UNIQUE, KEY (g, id)) ENGINE=MyISAM")),
        (false, format!("CREATE TABLE t ({columns}, PRIMARY KEY (g, id)) ENGINE=ndbcluster")),
        (
            true,
            "CREATE TABLE t (g int, id int) ENGINE=MyISAM; ALTER TABLE t ADD PRIMARY KEY (g, id);
            ALTER TABLE t MODIFY id int AUTO_INCREMENT"
                .to_owned(),
        ),
    ] {
        let manifest = autoinc_mysql_dump::read(file.as_bytes()).unwrap().manifest;
        assert_eq!(manifest.tables[0].obstacle().is_some(), per_group, "{file}");
        // Older versions refuse a key that they do not know.
        let json = serde_json::to_string(&manifest).unwrap();
        assert_eq!(json.contains("per_group"), per_group);
        assert_eq!(serde_json::from_str::<Manifest>(&json).unwrap(), manifest);
    }
}

#[test]
fn the_lower_end_of_a_type() {
    let lowest = |name: &str| ColumnType::try_from(name.to_owned()).unwrap().min_value();
    assert_eq!(lowest("tinyint"), -128);
    assert_eq!(lowest("mediumint(8)"), -8_388_608);
    assert_eq!(lowest("bigint"), i64::MIN);
    assert_eq!(lowest("bigint unsigned"), 0);
}

#[test]
fn a_manifest_has_a_dumps_limit_on_tables() {
    let entry = r#"{"table":"t","column":"c","next_value":1},"#;
    let endless = format!("{{\"tables\":[{}", entry.repeat(500_001));
    let error = serde_json::from_str::<Manifest>(&endless).unwrap_err().to_string();
    assert!(error.starts_with("more than 500000 tables"), "{error}");
}
