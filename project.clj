;; `sparse submit` copies src/ into _resources/ and has lein zip it. The cluster supplies Storm.
(defproject streambc "0.9.0"
  :description "Exact betweenness centrality on a stream of edges, as a Storm topology"
  :dependencies []
  :source-paths ^:replace []
  :resource-paths ["_resources"]
  :target-path "_build")
