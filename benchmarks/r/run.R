# Time an R engine on resamples of a trial. Prints "log_hr,seconds,peak_kB" for each fit.
#
# Usage: Rscript run.R ENGINE STRATEGY NAMES DATA COUNTS, in this folder.
# ENGINE is formula or tuned. DATA holds the columns NAMES (joined by commas) as doubles: time,
# event, arm, the centred moments z* and the censoring covariates x*. COUNTS holds a column of
# doubles for each fit.
suppressPackageStartupMessages(library(survival))

columns <- function(data, prefix) as.matrix(data[startsWith(names(data), prefix)])
doubles <- function(path) readBin(path, "double", file.size(path) / 8)
peak <- function() gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))

arguments <- commandArgs(trailingOnly = TRUE)
source("tilt.R")
source(paste0(arguments[1], ".R"))
header <- strsplit(arguments[3], ",")[[1]]
data <- setNames(as.data.frame(matrix(doubles(arguments[4]), ncol = length(header))), header)
counts <- matrix(doubles(arguments[5]), nrow(data))

# R compiles a function on its first calls, which is not part of its steady time.
small <- head(data, 200)
for (warming in 1:3) suppressWarnings(fitter(small, arguments[2])(rep(1, nrow(small))))

fit <- fitter(data, arguments[2])
results <- seconds <- numeric(ncol(counts))
for (j in seq_along(results)) {
  count <- counts[, j]
  began <- unclass(Sys.time())
  results[j] <- fit(count)
  seconds[j] <- unclass(Sys.time()) - began
}
cat(sprintf("%.15g,%.6g,%s\n", results, seconds, peak()), sep = "")
