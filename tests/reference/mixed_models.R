# What lme4 and glm give for the binomial-normal model and binomial regression.
# From the top folder: Rscript tests/reference/mixed_models.R
suppressMessages(library(lme4))

# By default lme4 stops looking for each study's mode while its third decimal can still move.
control <- glmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-9), tolPwrss = 1e-13)
rows <- list()
keep <- function(dataset, model, points, fit, term) {
  mixed <- inherits(fit, "glmerMod")
  rows[[length(rows) + 1]] <<- data.frame(
    dataset, model, points,
    theta = coef(summary(fit))[term, 1], se = coef(summary(fit))[term, 2],
    variance = if (mixed) VarCorr(fit)[[1]][1] else NA,
    # With more than one point, lme4's logLik leaves a constant out.
    log_likelihood = if (!mixed || points == 1) as.numeric(logLik(fit)) else NA)
}

for (path in Sys.glob("data/trials/*.csv")) {
  d <- read.csv(path)
  dataset <- sub("[.]csv$", "", basename(path))
  d$id <- factor(seq_len(nrow(d)))
  d$shift <- with(d, if (is.null(d$time_treated)) log(n_treated / n_control) else log(time_treated / time_control))
  some <- subset(d, events_treated + events_control > 0)
  keep(dataset, "conditional-common", NA, glm(cbind(events_treated, events_control) ~ offset(shift), binomial, some,
                                              control = list(epsilon = 1e-13)), 1)
  # In the perinatal data the variance has no finite estimate.
  if (dataset != "perinatal") for (points in c(1, 3, 100)) {
    fit <- suppressMessages(glmer(cbind(events_treated, events_control) ~ offset(shift) + (1 | id), some, binomial,
                                  nAGQ = points, control = control))
    keep(dataset, "conditional", points, fit, 1)
  }

  if (is.null(d$n_treated)) next
  arms <- with(d, data.frame(events = c(events_treated, events_control), n = c(n_treated, n_control),
                             treated = rep(1:0, each = nrow(d)), id = c(id, id)))
  for (points in c(1, 7, 100)) {
    fit <- suppressMessages(glmer(cbind(events, n - events) ~ treated + (1 | id), arms, binomial,
                                  nAGQ = points, control = control))
    keep(dataset, "random", points, fit, "treated")
  }
  tight <- list(epsilon = 1e-13, maxit = 100)
  keep(dataset, "common", NA, glm(cbind(events, n - events) ~ treated, binomial, arms, control = tight), "treated")
  keep(dataset, "fixed", NA,
       suppressWarnings(glm(cbind(events, n - events) ~ treated + id, binomial, arms, control = tight)), "treated")
}

table <- do.call(rbind, rows)
table[4:7] <- signif(table[4:7], 9)
write.csv(table, "tests/reference/mixed_models.csv", row.names = FALSE, quote = FALSE, na = "")
