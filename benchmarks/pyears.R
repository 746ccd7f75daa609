# Seconds for survival::pyears to tabulate the lives in a file by age and year, then its exposure and deaths.
library(survival)
lives <- read.csv(commandArgs(TRUE)[1])
days <- function(text) as.numeric(as.Date(text))
born <- days(lives$date_of_birth)
entry <- days(lives$entry_date)
time <- days(lives$exit_date) - entry + 1
died <- lives$died
tabulated <- function() {
  age <- tcut(entry - born, (0:130) * 365.25)
  year <- tcut(entry, days(paste0(2010:2020, "-01-01")))
  pyears(Surv(time, died) ~ age + year)
}
seconds <- median(replicate(3, system.time(found <<- tabulated())[["elapsed"]]))
cat(seconds, sum(found$pyears), sum(found$event))
