# Runs the calls that in_r.py hands over, each in a workspace of its own, and prints what they show.
suppressMessages(library(metafor))

usual <- function(shown) {
  if (inherits(shown, "list.rma")) {
    list(estimate = shown$pred, ci_low = shown$ci.lb, ci_high = shown$ci.ub)
  } else if (inherits(shown, "htest")) {
    list(statistic = shown$statistic, pvalue = shown$p.value)
  } else {
    list(estimate = shown[[1]], ci_low = shown[[2]], ci_high = shown[[3]])
  }
}

run <- function(case) {
  workspace <- new.env()
  workspace$d <- read.csv(file.path("data", "trials", paste0(case$dataset, ".csv")))
  workspace$shown <- suppressMessages(suppressWarnings(eval(parse(text = case$call), workspace)))
  values <- if (nzchar(case$reads)) eval(parse(text = case$reads), workspace) else usual(workspace$shown)
  lapply(values, function(value) signif(as.numeric(value), 9))
}

results <- lapply(jsonlite::fromJSON(file("stdin"), simplifyVector = FALSE), function(case) {
  tryCatch(run(case), error = function(error) list(error = conditionMessage(error)))
})
cat(jsonlite::toJSON(results, digits = NA, na = "string"))
