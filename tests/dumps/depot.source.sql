CREATE DATABASE depot CHARACTER SET utf8mb4; USE depot; SET NAMES utf8mb4;
CREATE TABLE parcel (
    id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
    `truncate` INT, `begin` INT, `end` INT, `auto_increment` INT, `serial` INT,
    label TEXT, photo BLOB, weight DOUBLE, flags BIT(8), place POINT,
    KEY `auto_increment` (`auto_increment`)
) AUTO_INCREMENT=5200 COMMENT 'it''s\nCREATE TABLE decoy (id SERIAL);';
INSERT INTO parcel (label, photo, weight, flags, place) VALUES
    ('); DROP TABLE parcel; -- \\', 0x00275c0a0d1a22ff2f2a, -1.5e-7, b'00100111', POINT(1, 2)),
    ('\nWarning: 表\\', 0x955c27, NULL, NULL, NULL);
CREATE TABLE `Parcel` (n BIGINT AUTO_INCREMENT, KEY (n)) ENGINE=MyISAM AUTO_INCREMENT=7;
CREATE TABLE `van``s; "trips"` (`trip id` SMALLINT AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT=31
    PARTITION BY HASH (`trip id`) PARTITIONS 2;
CREATE VIEW heavy AS SELECT id, TRUNCATE(weight, 1) AS weight FROM parcel USE INDEX (PRIMARY);
CREATE PROCEDURE clear_out() TRUNCATE TABLE parcel;
CREATE EVENT nightly ON SCHEDULE EVERY 1 DAY DISABLE DO DROP TABLE parcel;
DELIMITER //
CREATE TRIGGER weigh BEFORE INSERT ON parcel FOR EACH ROW
    IF NEW.weight < 0 THEN SET NEW.begin = 1; ELSE SET NEW.end = 2; END IF//
CREATE PROCEDURE rebuild(IN n INT)
warning: BEGIN
    -- It's a comment.
    DECLARE CONTINUE HANDLER FOR NOT FOUND BEGIN END;
    CASE n WHEN 1 THEN TRUNCATE parcel; ELSE SELECT CASE WHEN n THEN 1 END; END CASE;
    DROP TABLE parcel; /* another */
    CREATE TABLE parcel (id TINYINT AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT=3;
END warning//
DELIMITER ;
