package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/go-sql-driver/mysql"
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/braid/braid/lookup/redislookup"
	"github.com/braid/braid/lookup/sqllookup"
	"github.com/braid/braid/serde"
)

const table = "braid_example_cities"

// fill writes the sample cities to the database at a URL, or to a SQLite file in
// dir, and returns the source that reads them.
func fill(ctx context.Context, address, dir string) (source citySource, err error) {
	switch u, bad := url.Parse(address); {
	case address == "":
		source, err = fillSQL(ctx, "sqlite", filepath.Join(dir, "cities.db"))
	case bad == nil && u.Scheme == "mysql":
		cfg := mysql.NewConfig()
		cfg.Net, cfg.Addr, cfg.DBName, cfg.User = "tcp", u.Host, strings.TrimPrefix(u.Path, "/"), u.User.Username()
		cfg.Passwd, _ = u.User.Password()
		dsn := cfg.FormatDSN()
		if u.RawQuery != "" {
			dsn += "?" + u.RawQuery
		}
		source, err = fillSQL(ctx, "mysql", dsn)
	case bad == nil && (u.Scheme == "redis" || u.Scheme == "rediss"):
		source, err = fillRedis(ctx, address)
	default:
		return nil, errors.New("--database takes mysql://user:password@host:port/database or redis://host:port")
	}
	if err != nil {
		return nil, fmt.Errorf("write the sample cities: %w", err)
	}
	return source, nil
}

func fillSQL(ctx context.Context, driver, dsn string) (citySource, error) {
	db, err := sql.Open(driver, dsn)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	if _, err := db.ExecContext(ctx, "CREATE TABLE IF NOT EXISTS "+table+" (id BIGINT PRIMARY KEY, name VARCHAR(80), country CHAR(2))"); err != nil {
		return nil, err
	}
	for _, c := range sampleCities {
		if _, err := db.ExecContext(ctx, "REPLACE INTO "+table+" VALUES (?, ?, ?)", c.ID, c.Name, c.Country); err != nil {
			return nil, err
		}
	}
	return sqllookup.Table[int64, City](sqllookup.DSN(driver, dsn), table, "id"), nil
}

func fillRedis(ctx context.Context, address string) (citySource, error) {
	opts, err := redis.ParseURL(address)
	if err != nil {
		return nil, err
	}
	client, value := redis.NewClient(opts), serde.JSON[City]()
	defer client.Close()
	for _, c := range sampleCities {
		data, err := value.Append(nil, c)
		if err != nil {
			return nil, err
		}
		if err := client.Set(ctx, fmt.Sprint(table, ":", c.ID), data, 0).Err(); err != nil {
			return nil, err
		}
	}
	return redislookup.Strings[int64](redislookup.URL(address), table+":", value), nil
}
