package event

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/twmb/avro"
)

const (
	registryTimeout = 10 * time.Second
	maxSchemaReply  = 8 << 20
	maxSchemas      = 1000
	maxReferences   = 100
	// refusalLife spares the registry a call for each record of a backlog whose
	// schema it lacks, yet lets a schema that is imported later be found.
	refusalLife = 10 * time.Second
)

var errJSONSchema = errors.New("the schema is a JSON Schema")

// registry fetches and caches Avro schemas. Only a clear answer about a schema
// can make a record unreadable; every other failure is [ErrUnavailable].
type registry struct {
	config RegistryConfig
	client *http.Client

	mu    sync.RWMutex
	cache map[schemaID]cachedSchema
}

type cachedSchema struct {
	schema  *avroSchema
	err     error
	fetched time.Time
}

// schemaReply is the registry's answer about a schema or a subject's version.
type schemaReply struct {
	Schema     string      `json:"schema"`
	SchemaType string      `json:"schemaType"`
	References []reference `json:"references"`
	ErrorCode  int         `json:"error_code"`
}

type reference struct {
	Subject string `json:"subject"`
	Version int    `json:"version"`
}

func newRegistry(c RegistryConfig) (*registry, error) {
	if c.URL == "" {
		if c.Username != "" {
			return nil, errors.New("--schema-registry-username: needs --schema-registry-url")
		}
		return nil, nil
	}
	switch u, ok := parseWebURL(c.URL); {
	case !ok || u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("--schema-registry-url: must be one http or https URL, with no query")
	case u.User != nil:
		return nil, errors.New("--schema-registry-url: must hold no credentials; use --schema-registry-username and CONNECTSYNC_SCHEMA_REGISTRY_PASSWORD")
	}
	c.URL = strings.TrimRight(c.URL, "/")
	client := &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute},
		Timeout:       registryTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &registry{config: c, client: client, cache: map[schemaID]cachedSchema{}}, nil
}

func (r *registry) schema(ctx context.Context, id schemaID) (*avroSchema, error) {
	r.mu.RLock()
	c, ok := r.cache[id]
	r.mu.RUnlock()
	if ok && (c.err == nil || time.Since(c.fetched) < refusalLife) {
		return c.schema, c.err
	}
	schema, err := r.load(ctx, id.path(), new(avro.SchemaCache), map[reference]bool{})
	if errors.Is(err, ErrUnavailable) {
		return nil, err
	}
	if err != nil {
		err = fmt.Errorf("schema %s: %w", id.path(), err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.cache) >= maxSchemas {
		r.evict()
	}
	r.cache[id] = cachedSchema{schema, err, time.Now()}
	return schema, err
}

// evict drops refusals first, so that garbage does not push out good schemas.
func (r *registry) evict() {
	maps.DeleteFunc(r.cache, func(_ schemaID, c cachedSchema) bool { return c.err != nil })
	if len(r.cache) >= maxSchemas {
		clear(r.cache)
	}
}

// load parses the schema at path, after those that it refers to.
func (r *registry) load(ctx context.Context, path string, named *avro.SchemaCache, seen map[reference]bool) (*avroSchema, error) {
	reply, err := r.get(ctx, path)
	switch {
	case err != nil:
		return nil, err
	case reply.SchemaType == "JSON":
		return nil, errJSONSchema
	case reply.SchemaType != "" && reply.SchemaType != "AVRO":
		return nil, errors.New("only Avro and JSON are read, not Protobuf or other types")
	}
	for _, ref := range reply.References {
		if seen[ref] {
			continue
		}
		seen[ref] = true
		if len(seen) > maxReferences {
			return nil, fmt.Errorf("refers to more than %d other schemas", maxReferences)
		}
		// A version that was soft-deleted still describes the records written with it.
		path := fmt.Sprintf("/subjects/%s/versions/%d?deleted=true", url.PathEscape(ref.Subject), ref.Version)
		if _, err := r.load(ctx, path, named, seen); err != nil {
			return nil, err
		}
	}
	// Java's parser lets through names that the specification forbids.
	schema, err := named.Parse(reply.Schema, avro.WithLaxNames(nil))
	if err != nil {
		return nil, fmt.Errorf("not valid Avro: %.200s", err.Error())
	}
	return newAvroSchema(schema), nil
}

func (r *registry) get(ctx context.Context, path string) (schemaReply, error) {
	var reply schemaReply
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, r.config.URL+path, nil)
	if err != nil {
		return reply, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	req.Header.Set("Accept", "application/vnd.schemaregistry.v1+json, application/json")
	if r.config.Username != "" {
		var password string
		if r.config.Password != nil {
			password = r.config.Password()
		}
		req.SetBasicAuth(r.config.Username, password)
	}
	resp, err := r.client.Do(req)
	if err != nil {
		return reply, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer func() { _ = resp.Body.Close() }()
	err = json.NewDecoder(io.LimitReader(resp.Body, maxSchemaReply)).Decode(&reply)
	return reply, classifyReply(resp.StatusCode, err == nil && reply.Schema != "", reply.ErrorCode)
}

func classifyReply(status int, hasSchema bool, code int) error {
	// A 404 without one of these codes comes from a wrong URL or a proxy.
	const subjectNotFound, versionNotFound, schemaNotFound = 40401, 40402, 40403
	switch {
	case status == http.StatusOK && hasSchema:
		return nil
	case status == http.StatusNotFound && (code == subjectNotFound || code == versionNotFound || code == schemaNotFound):
		return errors.New("the registry lacks it, or one that it refers to; check --schema-registry-url")
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return fmt.Errorf("%w: HTTP %d; check --schema-registry-username and CONNECTSYNC_SCHEMA_REGISTRY_PASSWORD", ErrUnavailable, status)
	case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests:
		return fmt.Errorf("%w: HTTP %d", ErrUnavailable, status)
	}
	return fmt.Errorf("%w: HTTP %d with no schema; check --schema-registry-url", ErrUnavailable, status)
}
