# Rscript gnm.R MODEL CELLS.csv REPEATS
# Fits the column "deaths", then refits each column "resample..." from that optimum. Prints the median seconds of
# the fit, the mean seconds of a refit, and every deviance.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[2])
ages <- unique(cells$age)
cells <- transform(cells, x = factor(age), t = factor(year), cohort = factor(year - age), slope = age - mean(ages))
cells$curvature <- cells$slope^2 - mean((ages - mean(ages))^2)

terms <- switch(arguments[1],
  cbdx3 = "x + t + t:slope + t:curvature + cohort",
  m7 = "t + t:slope + t:curvature + cohort",
  lee_carter = "x + Mult(x, t)"
)
fit <- function(column, start = NULL) {
  set.seed(1)
  model <- as.formula(paste(column, "~ -1 + offset(log(exposure)) +", terms))
  seconds <- system.time(found <- gnm(model, data = cells, family = poisson, start = start, verbose = FALSE))
  stopifnot(found$converged)
  list(seconds = seconds[["elapsed"]], deviance = deviance(found), effects = replace(coef(found), is.na(coef(found)), 0))
}

fits <- replicate(as.integer(arguments[3]), fit("deaths"), simplify = FALSE)
refits <- lapply(grep("^resample", names(cells), value = TRUE), fit, start = fits[[1]]$effects)
field <- function(runs, name) vapply(runs, function(run) run[[name]], 0)
figures <- c(median(field(fits, "seconds")), sum(field(refits, "seconds")) / max(length(refits), 1))
cat(sprintf("%.12g", c(figures, fits[[1]]$deviance, field(refits, "deviance"))))
