SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.streambc_edges (
    number integer NOT NULL,
    source integer NOT NULL,
    target integer NOT NULL,
    seen double precision
);
CREATE TABLE public.streambc_state (
    version integer NOT NULL,
    options text NOT NULL,
    owner text DEFAULT ''::text NOT NULL,
    epoch bigint DEFAULT 0 NOT NULL,
    batch bigint DEFAULT 0 NOT NULL,
    revision text,
    "position" bigint DEFAULT 0 NOT NULL,
    estimate boolean DEFAULT false NOT NULL,
    vertex_scale double precision DEFAULT 1 NOT NULL,
    sampled_vertex_scale double precision DEFAULT 1 NOT NULL,
    edge_scale double precision DEFAULT 1 NOT NULL,
    bookmarks text DEFAULT '{}'::text NOT NULL,
    health text DEFAULT '{}'::text NOT NULL,
    refusal text,
    details text DEFAULT '{}'::text NOT NULL
);
CREATE TABLE public.streambc_totals (
    number integer NOT NULL,
    totals double precision[] NOT NULL,
    errors bytea NOT NULL
);
CREATE TABLE public.streambc_vertices (
    number integer NOT NULL,
    label text NOT NULL,
    seen double precision
);
CREATE VIEW public.edge_betweenness AS
 SELECT u.label AS source,
    v.label AS target,
    (COALESCE(( SELECT t.totals[(mod(((2 * e.number) + 1), 96) + 1)] AS totals
           FROM public.streambc_totals t
          WHERE (t.number = (((2 * e.number) + 1) / 96))), (0)::double precision) * s.edge_scale) AS betweenness,
    s.estimate,
    s."position"
   FROM (((public.streambc_state s
     CROSS JOIN public.streambc_edges e)
     JOIN public.streambc_vertices u ON ((u.number = e.source)))
     JOIN public.streambc_vertices v ON ((v.number = e.target)));
CREATE TABLE public.streambc_outbox (
    number bigint NOT NULL,
    key text NOT NULL,
    value text NOT NULL
);
CREATE TABLE public.streambc_sample (
    number integer NOT NULL,
    vertex integer NOT NULL
);
CREATE VIEW public.vertex_betweenness AS
 SELECT v.label AS vertex,
    (COALESCE(( SELECT t.totals[(mod((2 * v.number), 96) + 1)] AS totals
           FROM public.streambc_totals t
          WHERE (t.number = ((2 * v.number) / 96))), (0)::double precision) *
        CASE
            WHEN (v.number IN ( SELECT streambc_sample.vertex
               FROM public.streambc_sample)) THEN s.sampled_vertex_scale
            ELSE s.vertex_scale
        END) AS betweenness,
    s.estimate,
    s."position"
   FROM (public.streambc_state s
     CROSS JOIN public.streambc_vertices v);
INSERT INTO public.streambc_edges VALUES (0, 0, 1, NULL);
INSERT INTO public.streambc_edges VALUES (1, 2, 3, NULL);
INSERT INTO public.streambc_edges VALUES (7, 11, 12, NULL);
INSERT INTO public.streambc_edges VALUES (9, 14, 15, NULL);
INSERT INTO public.streambc_edges VALUES (12, 16, 8, NULL);
INSERT INTO public.streambc_edges VALUES (14, 21, 18, NULL);
INSERT INTO public.streambc_edges VALUES (28, 1, 28, NULL);
INSERT INTO public.streambc_edges VALUES (18, 19, 30, NULL);
INSERT INTO public.streambc_edges VALUES (24, 29, 16, NULL);
INSERT INTO public.streambc_edges VALUES (30, 28, 31, NULL);
INSERT INTO public.streambc_edges VALUES (33, 1, 11, NULL);
INSERT INTO public.streambc_edges VALUES (35, 15, 13, NULL);
INSERT INTO public.streambc_edges VALUES (37, 25, 10, NULL);
INSERT INTO public.streambc_edges VALUES (39, 23, 13, NULL);
INSERT INTO public.streambc_edges VALUES (40, 30, 5, NULL);
INSERT INTO public.streambc_edges VALUES (10, 13, 18, NULL);
INSERT INTO public.streambc_edges VALUES (15, 34, 28, NULL);
INSERT INTO public.streambc_edges VALUES (17, 24, 5, NULL);
INSERT INTO public.streambc_edges VALUES (25, 20, 31, NULL);
INSERT INTO public.streambc_edges VALUES (29, 18, 30, NULL);
INSERT INTO public.streambc_edges VALUES (31, 23, 24, NULL);
INSERT INTO public.streambc_edges VALUES (38, 32, 21, NULL);
INSERT INTO public.streambc_edges VALUES (44, 28, 30, NULL);
INSERT INTO public.streambc_edges VALUES (46, 16, 30, NULL);
INSERT INTO public.streambc_edges VALUES (47, 10, 12, NULL);
INSERT INTO public.streambc_edges VALUES (22, 14, 17, NULL);
INSERT INTO public.streambc_edges VALUES (36, 17, 12, NULL);
INSERT INTO public.streambc_edges VALUES (48, 18, 14, NULL);
INSERT INTO public.streambc_edges VALUES (52, 34, 23, NULL);
INSERT INTO public.streambc_edges VALUES (53, 34, 20, NULL);
INSERT INTO public.streambc_edges VALUES (54, 15, 29, NULL);
INSERT INTO public.streambc_edges VALUES (55, 35, 26, NULL);
INSERT INTO public.streambc_edges VALUES (5, 16, 14, NULL);
INSERT INTO public.streambc_edges VALUES (6, 17, 32, NULL);
INSERT INTO public.streambc_edges VALUES (16, 8, 5, NULL);
INSERT INTO public.streambc_edges VALUES (21, 3, 20, NULL);
INSERT INTO public.streambc_edges VALUES (42, 24, 35, NULL);
INSERT INTO public.streambc_edges VALUES (45, 3, 27, NULL);
INSERT INTO public.streambc_edges VALUES (49, 3, 17, NULL);
INSERT INTO public.streambc_edges VALUES (2, 20, 9, NULL);
INSERT INTO public.streambc_edges VALUES (26, 24, 34, NULL);
INSERT INTO public.streambc_edges VALUES (41, 27, 23, NULL);
INSERT INTO public.streambc_edges VALUES (50, 7, 11, NULL);
INSERT INTO public.streambc_edges VALUES (56, 31, 35, NULL);
INSERT INTO public.streambc_edges VALUES (60, 6, 29, NULL);
INSERT INTO public.streambc_edges VALUES (61, 19, 12, NULL);
INSERT INTO public.streambc_edges VALUES (62, 20, 33, NULL);
INSERT INTO public.streambc_edges VALUES (11, 15, 11, NULL);
INSERT INTO public.streambc_edges VALUES (13, 28, 27, NULL);
INSERT INTO public.streambc_edges VALUES (23, 35, 1, NULL);
INSERT INTO public.streambc_edges VALUES (34, 28, 7, NULL);
INSERT INTO public.streambc_edges VALUES (43, 32, 33, NULL);
INSERT INTO public.streambc_edges VALUES (57, 1, 27, NULL);
INSERT INTO public.streambc_edges VALUES (63, 18, 0, NULL);
INSERT INTO public.streambc_edges VALUES (3, 0, 34, NULL);
INSERT INTO public.streambc_edges VALUES (4, 15, 8, NULL);
INSERT INTO public.streambc_edges VALUES (8, 18, 4, NULL);
INSERT INTO public.streambc_edges VALUES (19, 13, 7, NULL);
INSERT INTO public.streambc_edges VALUES (20, 17, 11, NULL);
INSERT INTO public.streambc_edges VALUES (27, 31, 13, NULL);
INSERT INTO public.streambc_edges VALUES (32, 5, 15, NULL);
INSERT INTO public.streambc_edges VALUES (51, 32, 24, NULL);
INSERT INTO public.streambc_sample VALUES (0, 6);
INSERT INTO public.streambc_sample VALUES (1, 9);
INSERT INTO public.streambc_sample VALUES (5, 14);
INSERT INTO public.streambc_sample VALUES (6, 18);
INSERT INTO public.streambc_sample VALUES (7, 19);
INSERT INTO public.streambc_sample VALUES (2, 25);
INSERT INTO public.streambc_sample VALUES (3, 26);
INSERT INTO public.streambc_sample VALUES (4, 27);
INSERT INTO public.streambc_state VALUES (1, '{"directed": false, "window": null, "method": "pairs", "samples": 8, "seed": 3}', 'b11a8fc0244a4737954d933a44ab4982', 1700000000000, 13, '0c5668084cd14bc5add292c3358144c4', 200, true, 4.25, 4.857142857142857, 4.375, '{"topic": {"name": "edges", "id": "first"}, "initial_graph": false}', '{"committed_at": 1700000004.0, "updates": 200, "rejected": 0, "lag": 0, "batches": 10, "steps": 69, "partition_seconds": [0.0028996670000651648, 0.01094202799959021], "repeated_seconds": 0.00098111299894299, "merge_seconds": 0.0060302389999833395, "recomputes": 6, "recompute_seconds": 0.06469687599997087, "latency_counts": [200, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], "latency_seconds": 0.0, "bd_bytes": 32768, "rebuilds": 0, "problem": null}', NULL, '{"vertex_bound": 36, "edge_bound": 64, "rows": [35, 62], "clock": {}, "counts": {"added": 122, "removed": 60, "expired": 0, "repeated": 14, "absent": 5, "self_loops": 2, "late": 0, "future": 0}, "leaders": {"vertices": [{"vertex": "24", "betweenness": 118.82291666666667}, {"vertex": "25", "betweenness": 96.82916666666665}, {"vertex": "31", "betweenness": 91.3952380952381}], "edges": [{"source": "1", "target": "24", "betweenness": 102.8125}, {"source": "27", "target": "0", "betweenness": 89.6875}, {"source": "26", "target": "1", "betweenness": 89.6875}], "sequence": 87}}');
INSERT INTO public.streambc_totals VALUES (0, '{4.889285714285714,4.364285714285714,14.494047619047619,4,0,20.5,14.87142857142857,2.8083333333333336,0,1.65,5.280952380952381,4.549999999999999,0,5.9226190476190474,0.8428571428571427,12.61547619047619,0.125,4,0,6.209523809523809,20,7.7142857142857135,16.260714285714286,9.135714285714286,27.958333333333336,1.175,13.888095238095238,5.425000000000001,6.966666666666667,3.425,21.239285714285714,2.7249999999999996,7.975,1.425,22.78333333333333,5.8309523809523816,10.12857142857143,16.113095238095237,2.571428571428571,1.8130952380952379,21.504761904761907,2.3309523809523807,1.125,9.42142857142857,0,13.270238095238096,3.6916666666666664,10.439285714285713,7.703571428571428,6.841666666666666,0,9.371428571428572,0,2.125,0.925,9.04642857142857,11.13095238095238,1.813095238095238,20,8.608333333333334,21.33809523809524,3.689285714285714,12.728571428571431,2.05,5.8726190476190485,3.689285714285714,1,10.221428571428572,5.033333333333333,1.6547619047619047,20.17142857142857,9.135714285714286,0,14.271428571428572,0,20.5,0,2.825,0,4.066666666666666,0,3.6166666666666663,0,4.225,0,6.053571428571428,0,3.65,0,10.954761904761904,0,6.549999999999999,0,7.383333333333333,0,23.5}', '\x000000603f7ef93c000000603fe6f63c000000c0b2c2123d000000a0aaaaf43c0000000000000000000000c0aa72193d00000020e52a133d00000020d8d2ec3c0000000000000000000000000060e13c000000a028cafa3c000000605585f73c00000000000000000000002045b9fe3c000000408193d03c000000805db1103d000000a0aaaaa33c000000a0aaaaf43c0000000000000000000000c0eb9aff3c0000006055d51a3d00000080db36043d000000a0aa74153d000000e0b65d083d00000020c75e223d000000605535d83c000000007e23123d000000c0aa12fd3c000000408ed3023d00000060550df23c000000400c091c3d000000606676eb3c0000000000e4043d0000000000a0dc3c000000c02c631d3d00000040d384fd3c000000400c93093d000000208a50143d000000802449e93c000000a0a619e33c00000000fcc61a3d000000e0fbbee73c000000000020d63c000000a01fd3073d0000000000000000000000404d01113d000000e09326f23c00000000b2630a3d000000400c57033d000000408e27023d000000000000000000000060b974073d0000000000000000000000405545e53c000000807797d23c000000601822073d00000000a9980c3d000000607326e23c0000006055d51a3d000000601c73063d000000e0344d1b3d00000080027ff23c000000603fe60f3d000000605595e53c000000c0ef53fe3c000000806120f33c000000a0aaaad33c00000060189e0a3d000000004a0ff93c00000080df17e13c000000e08f0d193d0000008061e8073d000000000000000000000000c388123d0000000000000000000000c0aa821b3d0000000000000000000000a0aa9aed3c0000000000000000000000601cb7f53c000000000000000000000020c771f23c0000000000000000000000a0aad2f63c00000000000000000000006018eefd3c00000000000000000000006055a5f23c0000000000000000000000a0a2100c3d0000000000000000000000e0ee56013d0000000000000000000000c0712c033d0000000000000000000000a0aa521f3d');
INSERT INTO public.streambc_totals VALUES (1, '{0,10.403571428571428,0,13.77142857142857,0,2.217857142857143,0,3.3476190476190473,0,1.0416666666666665,0,5.366666666666665,0,16.65833333333333,0,20.5,0,7.3500000000000005,0,6.15,0,0,0,0,0,20.5,0,9.529761904761905,0,2.35,0,6.605952380952381,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0}', '\x0000000000000000000000e0b6f90a3d000000000000000000000020c3c0113d000000000000000000000080db66e73c0000000000000000000000609a26f13c000000000000000000000020c751d53c0000000000000000000000e082adfa3c000000000000000000000080e33e163d0000000000000000000000c0aa72193d000000000000000000000040814b023d0000000000000000000000a09961003d00000000000000000000000000000000000000000000000000000000000000000000000000000000000000c0aa821b3d0000000000000000000000e0f731083d00000000000000000000006055b5e73c000000000000000000000000bf2b013d0000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000');
INSERT INTO public.streambc_vertices VALUES (0, '3', NULL);
INSERT INTO public.streambc_vertices VALUES (1, '5', NULL);
INSERT INTO public.streambc_vertices VALUES (2, '10', NULL);
INSERT INTO public.streambc_vertices VALUES (3, '19', NULL);
INSERT INTO public.streambc_vertices VALUES (4, '13', NULL);
INSERT INTO public.streambc_vertices VALUES (5, '2', NULL);
INSERT INTO public.streambc_vertices VALUES (6, '27', NULL);
INSERT INTO public.streambc_vertices VALUES (7, '32', NULL);
INSERT INTO public.streambc_vertices VALUES (8, '23', NULL);
INSERT INTO public.streambc_vertices VALUES (9, '28', NULL);
INSERT INTO public.streambc_vertices VALUES (10, '1', NULL);
INSERT INTO public.streambc_vertices VALUES (11, '20', NULL);
INSERT INTO public.streambc_vertices VALUES (12, '24', NULL);
INSERT INTO public.streambc_vertices VALUES (13, '33', NULL);
INSERT INTO public.streambc_vertices VALUES (14, '11', NULL);
INSERT INTO public.streambc_vertices VALUES (15, '8', NULL);
INSERT INTO public.streambc_vertices VALUES (16, '22', NULL);
INSERT INTO public.streambc_vertices VALUES (17, '25', NULL);
INSERT INTO public.streambc_vertices VALUES (18, '29', NULL);
INSERT INTO public.streambc_vertices VALUES (19, '15', NULL);
INSERT INTO public.streambc_vertices VALUES (20, '31', NULL);
INSERT INTO public.streambc_vertices VALUES (21, '35', NULL);
INSERT INTO public.streambc_vertices VALUES (23, '17', NULL);
INSERT INTO public.streambc_vertices VALUES (24, '30', NULL);
INSERT INTO public.streambc_vertices VALUES (25, '26', NULL);
INSERT INTO public.streambc_vertices VALUES (26, '4', NULL);
INSERT INTO public.streambc_vertices VALUES (27, '21', NULL);
INSERT INTO public.streambc_vertices VALUES (28, '7', NULL);
INSERT INTO public.streambc_vertices VALUES (29, '0', NULL);
INSERT INTO public.streambc_vertices VALUES (30, '9', NULL);
INSERT INTO public.streambc_vertices VALUES (31, '18', NULL);
INSERT INTO public.streambc_vertices VALUES (32, '16', NULL);
INSERT INTO public.streambc_vertices VALUES (33, '6', NULL);
INSERT INTO public.streambc_vertices VALUES (34, '12', NULL);
INSERT INTO public.streambc_vertices VALUES (35, '34', NULL);
ALTER TABLE ONLY public.streambc_edges
    ADD CONSTRAINT streambc_edges_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.streambc_outbox
    ADD CONSTRAINT streambc_outbox_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.streambc_sample
    ADD CONSTRAINT streambc_sample_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.streambc_state
    ADD CONSTRAINT streambc_state_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.streambc_totals
    ADD CONSTRAINT streambc_totals_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.streambc_vertices
    ADD CONSTRAINT streambc_vertices_pkey PRIMARY KEY (number);
CREATE INDEX streambc_labels ON public.streambc_vertices USING hash (label);
